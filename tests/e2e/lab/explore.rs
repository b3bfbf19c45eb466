//! `fghc explore`.

use std::collections::BTreeSet;

use super::{Bench, RACE, Said};
use crate::support::project;

/// Runs each command that the explorer offers.
fn replays(bench: &Bench, said: &Said) -> Vec<Said> {
    let lines = said.stdout.lines().filter_map(|line| line.strip_prefix("  replay: fghc "));
    lines.map(|line| bench.fghc(line, "")).collect()
}

#[test]
fn a_race_through_a_merger_is_found_in_all_its_orders_and_replayed() {
    let bench = Bench::new(RACE);
    let said = bench.expect(1, "explore test.kl1 --schedules 200 -- 'an argument'");
    assert!(said.stdout.contains("6 results in 200 runs"), "{}", said.stdout);
    let shown = said.stdout.lines().filter_map(|line| line.strip_prefix("  output, line 1: "));
    let replayed = replays(&bench, &said);
    assert_eq!(replayed.len(), 5);
    assert!(shown.eq(replayed.iter().map(|replay| replay.stdout.trim_end())));
}

#[test]
fn a_deadlock_that_only_some_schedules_reach_is_found() {
    // The server answers only if the quick client comes first, as it nearly always does.
    let bench = Bench::new(
        "main :- generic:new(merge, {A, B}, In), quick(Done, A), slow(300, B),
             serve(In, none), finish(Done).
         quick(Done, A) :- A = [quick(Done)].
         slow(0, B) :- B = [slow].
         slow(N, B) :- N > 0, M := N - 1 | slow(M, B).
         serve([slow|In], none) :- serve(In, slow).
         serve([quick(Done)|_], none) :- Done = yes.
         serve([quick(_)|_], slow).
         finish(yes).",
    );
    bench.expect(0, "run test.kl1 -p 1");
    let said = bench.expect(1, "explore test.kl1");
    let statuses: BTreeSet<_> = replays(&bench, &said).iter().map(|one| one.status).collect();
    assert_eq!(statuses, [Some(0), Some(3)].into());
}

#[test]
fn a_race_after_a_long_computation_is_found() {
    let bench = Bench::new(
        "spin(0, X) :- left(A), right(B), pick(A, B, X).
         spin(N, X) :- N > 0, M := N - 1 | spin(M, X).
         left(A) :- A = go.
         right(B) :- B = go.
         pick(go, _, X) :- X = left.
         alternatively.
         pick(_, go, X) :- X = right.",
    );
    let said = bench.expect(1, "explore test.kl1 --goal 'spin(5000, X)' --schedules 100");
    let outputs: BTreeSet<_> = replays(&bench, &said).into_iter().map(|one| one.stdout).collect();
    assert_eq!(outputs, ["X = left\n".into(), "X = right\n".into()].into());
}

#[test]
fn programs_without_a_race_agree() {
    let bench = Bench::new("main :- p(X), q(X).  p(X) :- X = 1.  q(2).");
    assert!(bench.expect(0, "explore test.kl1 --schedules 40").stdout.contains("fails"));
    for (program, size) in [("bup", 1), ("db", 3), ("maxf", 2)] {
        let path = project(format!("programs/{program}.kl1"));
        let said = bench.expect(0, &format!("explore {path:?} --schedules 30 -- {size}"));
        assert!(said.stdout.starts_with("All 30 schedules agree"), "{}", said.stdout);
    }
}

#[test]
fn every_schedule_reads_the_same_input() {
    let bench =
        Bench::new("main :- klicio:klicio([stdin(normal([gett(X)]))]), check(X).  check(hello).");
    let said = bench.fghc("explore test.kl1 --schedules 10", "hello.\n");
    assert!(said.status == Some(0) && said.stdout.contains("ends normally"), "{}", said.stdout);
}
