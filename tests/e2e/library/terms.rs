//! Reading and writing terms.

use super::{CONFIGURATIONS, answers, refuses};
use crate::support::{Fghc, Finished};

/// Copies the terms of the standard input, one to a line.
const COPY: &str = "
main :- klicio:klicio([stdin(normal([gett(T) | In])), stdout(normal(Out))]), copy(T, In, Out).
copy(end_of_file, In, Out) :- In = [], Out = [].
otherwise.
copy(T, In, Out) :- Out = [putt(T), nl | Out1], In = [gett(Next) | In1], copy(Next, In1, Out1).";

fn copy(input: impl Into<Vec<u8>>, flags: &str) -> Finished {
    Fghc::source(COPY).flags(flags).input(input).succeeds()
}

#[test]
fn terms_read_alike_however_they_were_saved() {
    let text = "% 見出し\nfirst.\nname(\"ソフトの表\", 'データ').\nlast(\"a\\\nb\").";
    let utf16 =
        |bytes: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let legacy = |comment: &[u8], string: &[u8], atom: &[u8]| {
        [b"% ", comment, b"\nfirst.\nname(\"", string, b"\", '", atom, b"').\nlast(\"ab\").\n"]
            .concat()
    };
    let variants: [Vec<u8>; 9] = [
        text.into(),
        marked.clone().into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        utf16(u16::to_le_bytes, &marked),
        utf16(u16::to_be_bytes, text),
        // Shift-JIS, in which the first and last characters of the string end in a backslash.
        legacy(b"\x8c\xa9\x8fo\x82\xb5", b"\x83\\\x83t\x83g\x82\xcc\x95\\", b"\x83f\x81[\x83^"),
        legacy(
            b"\xb8\xab\xbd\xd0\xa4\xb7",
            b"\xa5\xbd\xa5\xd5\xa5\xc8\xa4\xce\xc9\xbd",
            b"\xa5\xc7\xa1\xbc\xa5\xbf",
        ),
        legacy(b"\x1b$B8+=P$7\x1b(B", b"\x1b$B%=%U%H$NI=\x1b(B", b"\x1b$B%G!<%?\x1b(B"),
    ];
    for (index, variant) in variants.into_iter().enumerate() {
        let finished = copy(variant, "");
        assert_eq!(
            finished.stdout, "first\nname(\"ソフトの表\",データ)\nlast(\"ab\")\n",
            "{index}"
        );
        assert_eq!(finished.stderr, "", "{index}");
    }
    assert_eq!(copy(*b"\"caf\xe9\".", "").stdout, "\"café\"\n");
}

#[test]
fn an_unclear_encoding_is_named_with_its_flag() {
    let input = *b"\"\xe0\xe1\xb1\xb2\x81\x82\".\n";
    let unsure = copy(input, "");
    assert!(unsure.stderr.contains("`--encoding shift-jis`"), "{}", unsure.stderr);
    let kept = copy(input, "--encoding bytes");
    assert_eq!((kept.stdout, kept.stderr), (unsure.stdout, String::new()));
    assert_eq!(copy(*b"\"\xb1\xb2\".\n", "--encoding shift-jis").stdout, "\"ｱｲ\"\n");
}

#[test]
fn bytes_that_the_program_wrote_come_back_unchanged() {
    let program = r#"back(0, C) :- klicio:klicio([read_open("f", normal([gett(S)]))]), string_element(S, 3, C)."#;
    let goal = r#"klicio:klicio([write_open("f", normal([putt("caf\351"), fwrite(".\n"), fclose(_R)]))]), back(_R, C)"#;
    answers(program, goal, "233");
}

#[test]
fn a_faulty_term_is_shown_and_skipped() {
    let finished = copy("a.\nf(b c).\ng(“d”).\nlast", "");
    assert_eq!(finished.stdout, "a\ng(“d”)\n");
    for part in [
        "line 2: expected an operator",
        "| f(b c).",
        "line 3: curly quote",
        "line 4: missing full stop",
    ] {
        assert!(finished.stderr.contains(part), "{}", finished.stderr);
    }
    assert!(copy("\x1b[31ma\x1b[0m.\n", "").stderr.contains("colour code"));
    let strict = "main :- klicio:klicio([stdin(normal([on_error(-2), gett(_)]))]).";
    Fghc::source(strict).input("f(.\n").ends_with(254);
}

#[test]
fn deep_and_long_terms_are_read_and_written() {
    const SIZE: usize = 50_000;
    let nest = format!("{}a{}", "f([{".repeat(SIZE), "}])".repeat(SIZE));
    let (list, sum) = (format!("[{}1]", "1,".repeat(SIZE)), format!("{}1", "1+".repeat(SIZE)));
    for flags in ["-p 1", "-p 2 --nursery 64Kw"] {
        let finished = copy(format!("{nest}.\n{list}.\n{sum}.\n"), flags);
        assert!(finished.stdout == format!("{nest}\n{list}\n{sum}\n"), "{}", finished.stderr);
    }
}

#[test]
fn a_term_is_written_as_it_is_built() {
    let program =
        "main :- klicio:klicio([stdout(normal([putt(f(L, end))]))]), count(0, L)@lower_priority.
        count(3000, L) :- L = [].
        count(N, L) :- N < 3000 | L = [N | T], count(~(N + 1), T).";
    let numbers: Vec<_> = (0..3000).map(|number| number.to_string()).collect();
    for flags in CONFIGURATIONS {
        let stdout = Fghc::source(program).flags(flags).succeeds().stdout;
        assert_eq!(stdout, format!("f([{}],end)", numbers.join(",")));
    }
}

#[test]
fn a_term_with_no_end_is_an_error_or_a_deadlock() {
    refuses(r#"_X = f(_X), klicio:klicio([string_output(normal([putt(_X)]), _)])"#, "cyclic");
    let waiting = Fghc::source("main :- klicio:klicio([stdout(normal([putt(f(a, _))]))]).");
    assert_eq!(waiting.ends_with(3).stdout, "f(a,");
}

#[test]
fn the_unparser_takes_its_own_operators() {
    let goal = r#"unparser:unparse(a+b*c, s(ops([], [op(*, yfx, 400)], []), 0), A, []),
        unparser:unwparse(functor(-(variable("X"))), s(ops([], [], []), 0), B, [])"#;
    answers("", goal, r#"[fwrite("+(a,b*c)")], [fwrite("-(X)")]"#);
}

#[test]
fn integers_are_read_a_line_at_a_time() {
    let program =
        "two(A, B) :- builtin:readint(A), then(A, B). then(A, B) :- wait(A) | builtin:readint(B).";
    let finished = Fghc::source(program).goal("two(A, B)").input(" 12\r\n-3").succeeds();
    assert_eq!(finished.stdout, "A = 12\nB = -3\n");
}
