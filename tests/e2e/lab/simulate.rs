//! `--simulate`.

use std::collections::BTreeSet;

use super::RACE;
use crate::support::{Fghc, Finished};

fn db(flags: &str) -> Finished {
    Fghc::file("programs/db.kl1").flags("--simulate").flags(flags).arguments(["25"]).succeeds()
}

/// All that a run tells, but for real time.
fn fingerprint(flags: &str) -> String {
    let Finished { stats, stdout, .. } = db(flags);
    let (time, copied) = (&stats["simulated_ms"], &stats["gc"]["words_copied"]);
    format!("{stdout} {time} {copied} {}", stats["pes"])
}

#[test]
fn a_seed_fixes_the_run_and_another_changes_it() {
    for flags in ["-p 8 --nursery 1Kw", "-p 5 --scheduler length --nursery 1Kw --major-every 2"] {
        let runs = [1, 1, 2, 1001, 1001].map(|seed| fingerprint(&format!("{flags} --seed {seed}")));
        assert_eq!((&runs[0], &runs[3]), (&runs[1], &runs[4]));
        assert_ne!(runs[0], runs[2]);
    }
}

#[test]
fn any_number_of_pes_gives_the_answer_by_the_same_work() {
    let expected = db("-p 1");
    for flags in
        ["-p 2", "-p 256", "-p 256 --scheduler length", "-p 16 --nursery 64w --verify-heap"]
    {
        let found = db(flags);
        assert_eq!(found.stdout, expected.stdout, "{flags}");
        assert_eq!(found.count("/reductions"), expected.count("/reductions"), "{flags}");
        assert!(found.busy_pes() > 1, "{flags}");
    }
}

#[test]
fn one_simulated_pe_does_what_a_real_one_does() {
    let run = |flags| Fghc::file("programs/maxf.kl1").flags("-p 1").flags(flags).succeeds().stats;
    assert_eq!(run("--simulate --seed 1234")["pes"], run("--engine emulator")["pes"]);
}

#[test]
fn more_pes_take_less_virtual_time_but_never_less_than_their_share() {
    let time = |pes| db(&format!("-p {pes} --scheduler length")).stats["simulated_ms"].as_f64();
    let speed_up = time(1).unwrap() / time(8).unwrap();
    assert!((2.0..8.0).contains(&speed_up), "{speed_up}");
}

#[test]
fn low_seeds_reach_different_interleavings_of_a_small_race() {
    let run =
        |seed| Fghc::source(RACE).flags(format!("--simulate --seed {seed}")).succeeds().stdout;
    let outputs: BTreeSet<_> = (0..20).map(run).collect();
    assert!(outputs.len() >= 3, "{outputs:?}");
}

#[test]
fn placed_goals_and_timers_reach_sleeping_pes() {
    let source = "
        hop(0, Done) :- timer:instantiate_after(time(0, 0, 1000), Due), end(Due, Done).
        hop(N, Done) :- N > 0, M := N - 1 | hop(M, Done)@node(N).
        end([], Done) :- Done = [].
    ";
    let run = Fghc::source(source).goal("hop(100, Done)").flags("--simulate -p 7").succeeds();
    assert_eq!((run.stdout.as_str(), run.busy_pes()), ("Done = []\n", 7));
}

#[test]
fn a_seed_needs_a_simulation() {
    assert!(Fghc::source(RACE).flags("--seed 1").ends_with(2).stderr.contains("--simulate"));
}
