//! Terms as `gett` reads them.

use fghc_compiler::Goal;
use fghc_compiler::reader::{Fixity, Operators, Reader, Scanner, Term};
use fghc_compiler::term::{Node, TermId, Terms};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn spell(terms: &Terms, id: TermId) -> String {
    let node = terms.node(id);
    let inside = node.subterms().map(|id| spell(terms, id)).collect::<Vec<_>>().join(" ");
    match node {
        Node::Variable(variable) => format!("_{}", variable.0),
        Node::Integer(value) => value.to_string(),
        Node::Float(value) => format!("{value:?}"),
        Node::Atom(name) => name.to_string(),
        Node::String(text) => format!("{:?}", text.to_string()),
        Node::List(..) => format!("[{inside}]"),
        Node::Structure(name, _) => format!("{name}({inside})"),
        Node::Vector(_) => format!("{{{inside}}}"),
    }
}

/// Each term of the input, or `error`, when it arrives `piece` bytes at a time.
fn read_all(mut input: &[u8], piece: usize, operators: &Operators) -> Vec<String> {
    let (mut reader, mut scanner, mut results) = (Reader::default(), Scanner::default(), vec![]);
    while !input.is_empty() {
        let arrived = (piece..input.len()).step_by(piece).chain([input.len()]);
        let end = arrived.into_iter().find_map(|length| scanner.find_end(&input[..length]));
        let (text, rest) = input.split_at(end.unwrap_or(input.len()));
        results.extend(match reader.read(text, operators) {
            Ok(term) => term.map(|Term { terms, root }| spell(&terms, root)),
            Err(_) => Some("error".to_owned()),
        });
        input = rest;
    }
    results
}

fn check(cases: &[(&str, &str)], operators: &Operators) {
    for (text, expected) in cases {
        assert_eq!(read_all(format!("{text} .").as_bytes(), 1, operators), [*expected], "{text}");
    }
}

#[test]
fn operators_group_as_in_klic() {
    let cases = [
        ("1 + 2 * 3 - 4", "-(+(1 *(2 3)) 4)"),
        ("2 ^ 3 ^ 4", "^(2 ^(3 4))"),
        ("2 * 7 mod 4", "*(2 mod(7 4))"),
        ("- a * b", "-(*(a b))"),
        ("f(- 1, -(1), 3 - 1, 3 -1, - - 1)", "f(-1 -(1) -(3 1) -(3 1) -(-1))"),
        ("a :- b, c | d ; e", ":-(a |(,(b c) ;(d e)))"),
        ("X=(a:-b)", "=(_0 :-(a b))"),
        ("\\+ a = b", "\\+(=(a b))"),
        ("[+, -|-]", "[+ [- -]]"),
        ("- = x", "=(- x)"),
        ("- - a", "-(- a)"),
        ("n ++", "++(n)"),
        ("module#m", "#(module m)"),
        (":- module m", ":-(module(m))"),
        ("f(mode=(a), :-)", "f(=(mode a) :-)"),
        ("'.'(X, [](_, X, _))", "[_0 [](_1 _0 _2)]"),
        ("{a, {}, [ ]}", "{a {} []}"),
        ("X = + -> y", "error"),
        ("a = \\+ b", "error"),
    ];
    check(&cases, &Operators::default());
}

#[test]
fn literals_have_their_values() {
    let cases = [
        ("n(2'110, 16'1f, 1'101, 1.5e2, -0.0)", "n(6 31 2 150.0 -0.0)"),
        ("n(0' , 0'', 0'\\, 0'., 0'%, -0'a)", "n(32 39 92 46 37 -97)"),
        ("-1152921504606846976", "-1152921504606846976"),
        ("\"a. \" /* . */ \"\\x41\\101\"\"\\\n\"", "\"a. AA\\\"\""),
        ("\u{FEFF}'it''s'", "it's"),
        ("\"a\r\nb\"", "\"a\\nb\""),
        ("\"\\400\"", "error"),
        ("37'1", "error"),
    ];
    check(&cases, &Operators::default());
}

#[test]
fn a_changed_table_changes_the_reading() {
    let mut operators = Operators::default();
    operators.add(b"not", Fixity::Fy, 720);
    operators.add(b"factorial", Fixity::Xf, 200);
    operators.add(b"+", Fixity::Yfx, 300);
    operators.remove(b"mod", Fixity::Yfx);
    let cases = [
        ("not not x = y", "not(not(=(x y)))"),
        ("3 factorial * 2", "*(factorial(3) 2)"),
        ("1 + 2 * 3", "*(+(1 2) 3)"),
        ("1 mod 2", "error"),
    ];
    check(&cases, &operators);
    check(&[("1 mod 2", "mod(1 2)")], &Operators::default());
}

#[test]
fn a_faulty_term_is_skipped_up_to_its_full_stop() {
    let input = include_bytes!("../../../tests/conformance/full/syntax_errors.in");
    let mut terms = read_all(input, 7, &Operators::default());
    assert_eq!(terms.len(), 25);
    terms.retain(|term| term != "error");
    assert_eq!(terms, (1..=10).map(|n| format!("ok({n})")).collect::<Vec<_>>());
}

fn soup() -> impl Strategy<Value = Vec<u8>> {
    let words = "p q(X) X Y _ 1 0' 2.5 ( ) [ ] { } , , | ; -> :- :- . - + = := < @ : # ~ \\ ' \" % /* */ \
                 <= += otherwise generic module with é \u{3000} \u{200B} \u{301} \t 表 \r\n \n .\n .\n";
    let word = prop::sample::select(words.split(' ').chain([" "; 4]).collect::<Vec<_>>());
    let piece = prop_oneof![
            60 => word.prop_map(|word| word.as_bytes().to_vec()),
            1 => (0..150usize).prop_map(|length| "表".repeat(length).into_bytes()),
    1 => any::<u8>().prop_map(|byte| vec![byte]),
        ];
    prop::collection::vec(piece, 0..40).prop_map(|pieces| pieces.concat())
}

/// Terms that can be read, and may mean anything as a guard or a body.
fn goals() -> impl Strategy<Value = String> {
    let leaves =
        ["X", "Y", "S", "_", "1", "2.5", "p", "[]", "\"a\"", "otherwise", "generic", "true"];
    let binary =
        [",", ",", ";", "->", "=", "=", ":=", "<", "-", "+", "<=", "+=", ":", "@", "#", "'.'"];
    let unary = ["~", "$~", "``", "p", "wait", "node", "new", "vector"];
    prop::sample::select(leaves.to_vec()).prop_map(String::from).prop_recursive(5, 24, 2, move |inner| {
        prop_oneof![
            4 => (prop::sample::select(binary.to_vec()), inner.clone(), inner.clone())
                .prop_map(|(name, a, b)| format!("'{}'({a}, {b})", name.trim_matches('\''))),
            1 => (prop::sample::select(unary.to_vec()), inner).prop_map(|(name, a)| format!("{name}({a})")),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_input_reads_alike_in_pieces_of_any_size(input in soup()) {
        let operators = Operators::default();
        prop_assert_eq!(read_all(&input, 1, &operators), read_all(&input, 1000, &operators));
    }

    #[test]
    fn any_text_gives_a_program_or_an_error(text in soup()) {
        let built = crate::build(text, Goal::None);
        let refused = built.0.program.is_none();
        prop_assert_eq!(refused, crate::render(built).lines().any(|line| line.starts_with("error")));
    }

    #[test]
    fn any_clause_gives_a_program_or_a_placed_error(guard in goals(), body in goals()) {
        for text in [format!("p(X)-S :- {guard} | q(Y). q(_)."), format!("p(X) :- {body}. p.")] {
            let (compiled, _) = crate::build(text, Goal::None);
            let placed = compiled.diagnostics.iter().any(|d| d.is_error() && d.span().is_some());
            prop_assert_eq!(compiled.program.is_none(), placed);
        }
    }
}
