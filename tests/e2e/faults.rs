//! What a user is told when a program goes wrong. Each report is the same on every engine and PE
//! count, and each snapshot shows the program beside it.

use insta::assert_snapshot;

use crate::support::Fghc;

const CONFIGURATIONS: [&str; 4] = [
    "--engine emulator -p 1",
    "--engine native -p 1",
    "--engine native -p 2 --nursery 32w --verify-heap",
    "--engine emulator -p 8 --scheduler length",
];

#[track_caller]
fn report(status: i32, source: &str) -> String {
    let source = source.trim_start_matches('\n');
    let [first, others @ ..] =
        CONFIGURATIONS.map(|flags| Fghc::source(source).flags(flags).ends_with(status));
    for other in others {
        assert_eq!(other.stderr, first.stderr, "{}", other.command);
    }
    format!("{source}\n-----\n{}", first.stderr)
}

/// One test for each program, named for what it shows.
macro_rules! reports {
    ($($name:ident: $status:literal, $source:expr;)*) => {$(
        #[test]
        fn $name() {
            let text = report($status, $source);
            assert_snapshot!(text);
        }
    )*};
}

reports! {
    syntax_error: 2, "main :- builtin:print(f(1, ).";
    undefined_predicate: 2, "main :- gret(you).\ngreet(_).";
    user_predicate_in_a_guard: 2, "main :- small(1) | true.\nsmall(_).";

    each_clause_says_why_it_refuses: 1, "
main :- p(f(3, b), 7, _).
p([], _, R) :- R = empty.
p(f(_, a), _, R) :- R = a.
p(f(N, _), N, R) :- R = same.
p(f(N, _), M, R) :- N > M | R = more.
p(f(_, A), _, R) :- A + 1 > 0 | R = number.";
    no_arm_applies: 1, "
main :- sign(0, S), builtin:print(S).
sign(N, S) :- ( N > 0 -> S = plus ; N < 0 -> S = minus ).";
    goal_fails_after_waiting: 1, "
main :- colour(C), pick(C).
pick(C) :- C = green.
colour(red).
colour(blue).";
    goal_fails_in_another_module: 1, "
:- module main.
main :- shapes:area(circle(\"r\", 1.5), _).
:- module shapes.
area(square(S), A) :- A := S * S.";
    unification_fails: 1, "
main :- same(f(1, [a, b]), f(1, [a, c])).
same(X, Y) :- X = Y.";
    output_is_bound_twice: 1, "
main :- one(X), two(X, X).
one(X) :- X = 1.
two(1, X) :- X = 2.";
    atom_in_arithmetic: 1, "main :- next(a, _).\nnext(N, M) :- M := N + 1.";
    expression_in_a_variable: 1, "main :- next(1 + 2, _).\nnext(N, M) :- M := N + 1.";
    float_in_integer_arithmetic: 1, "main :- next(1.5, _).\nnext(N, M) :- M := N + 1.";
    integer_in_float_arithmetic: 1, "main :- half(3, _).\nhalf(X, Y) :- Y $:= X / 2.0.";
    division_by_zero: 1, "main :- mean(10, 0, _).\nmean(Sum, N, M) :- M := Sum / N.";
    division_by_zero_after_waiting: 1, "
main :- rest(10, N, _), zero(N).
zero(N) :- N = 0.
rest(A, B, R) :- R := A mod B.";
    overflow_in_a_body: 1, "
main :- grow(1).
grow(N) :- N > 0 | M := N * 1000, grow(M).";
    overflow_in_a_guard: 1, "
main :- big(1152921504606846975).
big(N) :- N + 1 > 0 | true.";
    index_out_of_range: 1, "main :- at({a, b}, 2, _).\nat(V, I, E) :- vector_element(V, I, E).";
    unknown_message: 1, "main :- klicio:klicio([stdout(normal([shout(hello)]))]).";
    pool_refuses_a_message: 1, "main :- keyed_set:create([insert(key, _Value)]).";
    cyclic_term_is_cut_short: 1, "
main :- tie(X, f(X)), open(X).
tie(X, Y) :- X = Y.
open(g(_)).";
    long_list_is_cut_short: 1, "
main :- count(300, [], L), short(L).
count(0, L, R) :- R = L.
count(N, L, R) :- N > 0 | M := N - 1, count(M, [N|L], R).
short([]).";

    deadlock_starts_from_its_root: 3, "
main :- numbers(3, Ns), double(Ns, Ds), sum(Ds, 0, Total), show(Total).
numbers(0, _).
numbers(N, Ns) :- N > 0 | Ns = [N|Rest], M := N - 1, numbers(M, Rest).
double([], Ds) :- Ds = [].
double([N|Ns], Ds) :- D := 2 * N, Ds = [D|Rest], double(Ns, Rest).
sum([], S, Total) :- Total = S.
sum([D|Ds], S, Total) :- T := S + D, sum(Ds, T, Total).
show(Total) :- wait(Total) | builtin:print(Total).";
    goals_wait_for_each_other: 3, "
main :- pass(Ping, Pong), pass(Pong, Ping).
pass(go, Out) :- Out = go.";
    goal_waits_for_either_variable: 3, "
main :- either(_Left, _Right).
either(go, _).
either(_, go).";
    arithmetic_waits: 3, "main :- next(_Start, _).\nnext(N, M) :- M := N + 1.";
    goal_waits_for_its_priority: 3, "main :- work@priority(_Level).\nwork.";
    conditional_waits: 3, "main :- sign(_N).\nsign(N) :- ( N > 0 -> true ; N =< 0 -> true ).";
    message_waits_for_its_term: 3, "
main :- klicio:klicio([stdout(normal(S))]), S = [putt(answer(_Value)), nl].";
    many_waiting_goals_are_counted: 3, "
main :- spawn(100, _Go).
spawn(0, _).
spawn(N, Go) :- N > 0 | worker(Go), M := N - 1, spawn(M, Go).
worker(go).";
}

#[test]
fn of_many_clauses_the_closest_are_shown() {
    let facts: String = (0..500).map(|n| format!("edge({n}, {}).\n", n + 1)).collect();
    let text = report(1, &format!("main :- edge(321, 0).\n{facts}"));
    assert!(text.contains("clause 322: does not match `0`"), "{text}");
    assert!(text.contains("480 more of its clauses refuse it too"), "{text}");
}

#[test]
fn comparisons_read_their_operands_from_left_to_right() {
    for test in ["<", ">", "=<", ">=", "=:=", "=\\=", "$<", "$>", "$=<", "$>="] {
        let clauses = format!("p(A, B) :- A {test} B | true.\notherwise.\np(_, _).");
        let text = report(3, &format!("main :- p(_Left, _Right).\n{clauses}"));
        assert!(text.contains("waits for `_Left`\n"), "{text}");
        report(0, &format!("main :- p(atom, _).\n{clauses}"));
    }
}

#[test]
fn output_is_kept_however_the_run_ends() {
    for (status, goal) in [(0, "true"), (1, "p(2)"), (3, "p(_)"), (4, "q([])"), (7, "unix:exit(7)")]
    {
        let source = format!(
            "main :- klicio:klicio([stdout(normal([putt(kept), sync(R)]))]), finish(R).
             finish(0) :- {goal}.  p(1).  q(L) :- q([x|L])."
        );
        for flags in CONFIGURATIONS {
            let flags = flags.replace("--nursery 32w", "--nursery 1M");
            let run = Fghc::source(&source).flags(flags).flags("--max-heap 16M");
            assert_eq!(run.ends_with(status).stdout, "kept");
        }
    }
}
