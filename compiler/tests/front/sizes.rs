//! Large and deep inputs fit a test thread's small stack, and those past a limit are refused.

use fghc_compiler::limits::{MAX_ARITY, MAX_NESTING};
use fghc_compiler::reader::{Operators, Reader};

use crate::diagnostics;

const MILLION: usize = 1_000_000;

fn nest(open: &str, core: &str, close: &str, depth: usize) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn terms_a_million_deep_are_read() {
    for (open, close, nodes) in
        [("f(", ")", 1), ("[", "]", 2), ("a,", "", 2), ("", "+1", 2), ("\\+ ", "", 1)]
    {
        let text = nest(open, "a", close, MILLION) + " .";
        let term = Reader::default().read(text.as_bytes(), &Operators::default()).unwrap().unwrap();
        assert_eq!(term.terms.ids().len(), nodes * MILLION + 1, "{open}{close}");
    }
}

#[test]
fn long_and_deep_clauses_compile() {
    assert_eq!(diagnostics(format!("p(X) :- X = [{}0].", "1,".repeat(MILLION))), "");
    assert_eq!(diagnostics(format!("p(X) :- X = {}.", nest("f(", "a", ")", MILLION))), "");
    assert_eq!(diagnostics(format!("p(X, Y) :- Y := {}.", nest("", "X", "+X", 50_000))), "");
    assert_eq!(diagnostics(format!("p-S :- {}true.", "S <= a, ".repeat(50_000))), "");
}

#[test]
fn a_repeated_fact_is_found_in_a_large_table() {
    let facts: String =
        (0..100_000).chain([77]).map(|n| format!("f({n}, R) :- R = {n}.\n")).collect();
    let messages = diagnostics(facts);
    assert_eq!(messages.matches("warning").count(), 1);
    assert!(messages.contains("test.kl1:100001:1"), "{messages}");
}

#[test]
fn nesting_is_refused_only_past_the_limit() {
    for depth in [MAX_NESTING, MAX_NESTING + 1, 100_000] {
        let conditionals = format!("p(X) :- {}.", nest("(X > 0 -> ", "true", ")", depth));
        let disjunctions =
            format!("p(X) :- {} | true.", nest("(X = 0 ; wait(X), ", "true", ")", depth));
        for text in [conditionals, disjunctions] {
            assert_eq!(diagnostics(text).contains("nested too deeply"), depth > MAX_NESTING);
        }
    }
}

#[test]
fn sizes_past_their_limits_are_refused() {
    let guard = "(X = 1 ; X = 2), ".repeat(100);
    assert!(diagnostics(format!("p(X) :- {guard}true | true.")).contains("too many combinations"));
    assert!(diagnostics(format!("p({}1).", "1,".repeat(70_000))).contains("too many arguments"));
    assert!(
        diagnostics(format!("p(f({}1)).", "1,".repeat(MAX_ARITY))).contains("too many arguments")
    );
}
