//! What the compiler says about faulty programs.

use fghc_compiler::Goal;
use insta::assert_snapshot;

use crate::{build, diagnostics, render};

#[test]
fn syntax_errors_are_all_reported() {
    assert_snapshot!(diagnostics(
        "a :- b\nb.\nc :-\n    b\n    b.\nd(X :- X = 1.\ne :- b ().\nf(X) :- X =-1.\n\
         g(X) :- X := 3 * -X.\nh([1, 2,]).\ni(1e5).\nj(a :- b).\nk(1152921504606846976).\n\
         l :- b).\nm(X) :- X = a = b.\nn(X) :- X = .\nz :- b"
    ));
}

#[test]
fn unclosed_quotes_are_blamed_where_they_open() {
    assert_snapshot!(diagnostics(
        "a(X) :- X = \"one.\nb(X) :- X = \"two\".\nc(X) :- X = 'three.\nd :- missing.\n/* open\ne.\n"
    ));
}

#[test]
fn look_alike_characters_are_named() {
    assert_snapshot!(diagnostics(
        "a :-\u{3000}b.\nb(X) :- X = \u{201C}hi\u{201D}.\nc(1\u{FF0C}2).\n"
    ));
}

#[test]
fn undefined_predicates_get_suggestions() {
    assert_snapshot!(diagnostics(
        "main :- apend(1, 2), append(1), stak:create(_), stack:creat(_),\n    \
         write(a), 1 < 2, _ is 1, _ = predicate#(main:gone/0).\nappend(_, _).\n"
    ));
}

#[test]
fn a_syntax_error_hides_only_the_predicate_that_it_is_in() {
    assert_snapshot!(diagnostics("main :- (.\nother :- main, missing.\n"));
}

#[test]
fn guards_hold_only_tests() {
    assert_snapshot!(diagnostics(
        "a(X) :- q(X) | true.\nb(X) :- intger(X) | true.\nc(X) :- X == 1 | true.\n\
         d(Y) :- X = f(1) | Y = X.\ne(X) :- X > _Limit | true.\nf(X) :- X <= 3 | true.\nq(_).\n"
    ));
}

#[test]
fn misplaced_constructs_are_explained() {
    assert_snapshot!(diagnostics(
        "a(X) :- ( X > 0 -> true ; true ).\nb(X) :- X.\nc :- c@somewhere.\n_ = 1.\n\
         a(_).\n:- inline:\"#include <stdio.h>\".\nd :- inline:\"puts(0);\" | true.\n"
    ));
}

#[test]
fn likely_mistakes_are_warnings() {
    let text = "a(Count, _Unused) :- b(Cuont).\nb(_).\nb(0).\nadd(_, _, _).\notherwise.\n\
                c(X) :- X := 1.5 + 1.\nd(S, X) :- S <= a, ( X > 0 -> true ), S = [].\n";
    assert!(build(text, Goal::None).0.program.is_some());
    assert_snapshot!(diagnostics(text));
}

#[test]
fn a_missing_main_points_at_the_nearest_one() {
    assert_snapshot!(render(build(":- module app.\nmain.\n", Goal::Main)));
}

#[test]
fn a_long_line_is_cut_but_keeps_its_column() {
    assert_snapshot!(diagnostics(format!("p([{}a b{}]).", "é,".repeat(500_000), ",1".repeat(999))));
}

#[test]
fn a_record_gives_both_ends_of_the_place() {
    let (compiled, sources) = build("p :-\n\tq(é).\n", Goal::None);
    let record = compiled.diagnostics[0].record(&sources);
    let place = [record.line, record.column, record.end_line, record.end_column];
    assert_eq!(place, [2, 2, 2, 6].map(Some));
}
