//! Programs whose later goals could start before their inputs. They must cost about the same on
//! several PEs as on one, which simulated runs show by their counts.

use crate::support::{Fghc, Finished};

/// Each step reads all of the last one's list for each of its elements.
const STEPS: &str = "
    main(A) :- range(60, L), steps(40, L, M), sum(M, 1, 0, A).
    range(0, L) :- L = [].
    range(N, L) :- N > 0, K := N - 1 | L = [N|T], range(K, T).
    steps(0, L, M) :- M = L.
    steps(N, L, M) :- N > 0, K := N - 1 | step(L, L, Next), steps(K, Next, M).
    step([], _, M) :- M = [].
    step([X|T], L, M) :- sum(L, X, 1, Y), M = [Y|U], step(T, L, U).
    sum([], _, A, S) :- S = A.
    sum([Y|T], X, A, S) :- B := (A + X * Y) mod 1009, sum(T, X, B, S).
";

/// An accumulator that runs through two loops, with its arithmetic in the body.
const LOOPS: &str = "
    main(A) :- outer(200, 1, A).
    outer(0, X, A) :- A = X.
    outer(N, X, A) :- N > 0, K := N - 1 | inner(2000, X, Y), outer(K, Y, A).
    inner(0, X, Y) :- Y = X.
    inner(N, X, Y) :- N > 0, K := N - 1 | Z := (X * 75 + 74) mod 65537, inner(K, Z, Y).
";

fn run(source: &str, goal: &str, flags: &str) -> Finished {
    Fghc::source(source).goal(goal).flags(flags).succeeds()
}

fn expected(source: &str) -> String {
    run(source, "main(A)", "-p 1 --engine emulator").stdout
}

#[test]
fn few_goals_wait_though_all_could_start_at_once() {
    for source in [STEPS, LOOPS] {
        for flags in ["-p 2", "-p 2 --seed 7", "-p 8"] {
            let finished = run(source, "main(A)", &format!("--simulate {flags}"));
            assert_eq!(finished.stdout, expected(source));
            let [waits, reductions] =
                ["/suspensions", "/reductions"].map(|key| finished.count(key));
            assert!(waits * 5 < reductions, "{flags}: {waits} of {reductions}");
        }
    }
}

#[test]
fn the_work_within_a_step_is_still_shared() {
    let finished =
        run(&STEPS.replace("60", "700").replace("40", "2"), "main(A)", "--simulate -p 2");
    let shares = [0, 1].map(|pe| finished.count(&format!("/pes/{pe}/reductions")));
    assert!(shares.iter().all(|share| share * 4 > shares[0] + shares[1]), "{shares:?}");
}

#[test]
fn a_half_waits_only_for_its_own_partition() {
    let source = include_str!("../../programs/bench/qsort.kl1").replace("1500000", "30000");
    let [alone, shared] = ["--simulate -p 1", "--simulate -p 2"]
        .map(|flags| run(&source, "main", flags).stats["simulated_ms"].as_f64().unwrap());
    assert!(alone > 1.4 * shared, "{alone} against {shared} virtual ms");
}

#[test]
fn goals_that_are_set_aside_survive_collections() {
    for source in [STEPS, LOOPS] {
        for collector in ["generational", "semispace", "complementary", "mostly-copying", "fork"] {
            for engine in ["-p 2 --engine emulator", "-p 4 --engine native"] {
                let flags = format!("{engine} --gc {collector} --nursery 16Kw --verify-heap");
                assert_eq!(run(source, "main(A)", &flags).stdout, expected(source), "{flags}");
            }
        }
    }
}

#[test]
fn a_loop_of_lower_priority_may_poll_for_their_result() {
    let poll = "
        poll(A) :- wait(A) | true.
        alternatively.
        poll(A) :- poll(A).";
    for source in [STEPS, LOOPS] {
        for flags in ["-p 2", "-p 3 --engine native", "-p 2 --simulate", "-p 4 --simulate"] {
            for pragma in ["@lower_priority", "@lower_priority@node(1)"] {
                let goal = format!("main(A), poll(A){pragma}");
                let finished = run(&format!("{source}{poll}"), &goal, flags);
                assert_eq!(finished.stdout, expected(source), "{flags}");
            }
        }
    }
}

#[test]
fn a_loop_of_the_same_priority_does_not_poll_for_long() {
    let source = format!(
        "{LOOPS} late(A) :- inner(200000, X, A), one(X).
         one(X) :- X = 1.
         poll(A) :- wait(A) | true.
         alternatively.
         poll(A) :- poll(A)."
    );
    let finished = run(&source, "late(A), poll(A)", "-p 2 --simulate");
    assert_eq!(finished.stdout, "A = 54441\n");
    assert!(finished.count("/reductions") < 10_000_000, "{}", finished.count("/reductions"));
}

#[test]
fn a_failure_or_a_deadlock_among_them_is_reported() {
    for (clause, status) in [("sum([], _, _, S) :- S := 1 / 0.", 1), ("sum([], _, _, _).", 3)] {
        let source = STEPS.replace("sum([], _, A, S) :- S = A.", clause).replace("40", "3");
        for flags in ["-p 2", "-p 4 --simulate"] {
            let finished = Fghc::source(&source).goal("main(A)").flags(flags).run();
            assert_eq!(finished.status, Some(status), "{}", finished.stderr);
        }
    }
}

/// A producer that is faster than its consumer, with a stage between them that makes more data.
const PIPELINE: &str = "
    main(A) :- total(Wide, 0, A), widen(Narrow, Wide), count(600000, Narrow).
    count(0, L) :- L = [].
    count(N, L) :- N > 0, K := N - 1 | L = [N|T], count(K, T).
    widen([], L) :- L = [].
    widen([X|Xs], L) :- L = [p(X, 1)|T], widen(Xs, T).
    total([], S, A) :- A = S.
    total([p(X, Y)|T], S, A) :- U := (S + X) mod 65537 | spin(3, U, Y, T, A).
    spin(0, S, _, T, A) :- total(T, S, A).
    spin(N, S, Y, T, A) :- N > 0, K := N - 1, U := S + Y | spin(K, U, Y, T, A).
";

#[test]
fn a_stream_that_fits_on_one_pe_fits_on_several() {
    let sum = (1..=600_000u64).rev().fold(0, |sum, n| (sum + n) % 65537 + 3);
    // The whole stream takes 34 MB. Real threads get room for it, as a busy host can stall any one.
    for flags in [
        "--max-heap 12M -p 1",
        "--max-heap 12M -p 2 --simulate",
        "--max-heap 12M -p 4 --simulate --seed 3",
        "--max-heap 128M -p 2",
        "--max-heap 128M -p 4 --engine emulator --verify-heap",
        "--max-heap 128M -p 3 --gc complementary",
    ] {
        let finished = run(PIPELINE, "main(A)", flags);
        assert_eq!(finished.stdout, format!("A = {sum}\n"), "{flags}");
    }
}

#[test]
fn work_whose_data_is_wanted_is_not_paused_for_long() {
    let source = "
        main(A) :- job(1, X), job(2, Y), A := X + Y.
        job(S, A) :- grow(400000, S, [], A).
        grow(0, _, L, A) :- length(L, 0, A).
        grow(N, S, L, A) :- N > 0, K := N - 1 | spin(4, K, S, L, A).
        spin(0, N, S, L, A) :- grow(N, S, [S|L], A).
        spin(I, N, S, L, A) :- I > 0, J := I - 1 | spin(J, N, S, L, A).
        length([], N, A) :- A = N.
        length([_|T], N, A) :- K := N + 1 | length(T, K, A).";
    let [alone, shared] = ["-p 1", "-p 2"].map(|pes| {
        let finished = run(source, "main(A)", &format!("{pes} --simulate --max-heap 48M"));
        assert_eq!(finished.stdout, "A = 800000\n");
        finished.stats["simulated_ms"].as_f64().unwrap()
    });
    assert!(alone > 1.3 * shared, "{alone} against {shared} virtual ms");
}
