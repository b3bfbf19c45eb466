//! The conformance and contention cases many times, on real threads, in a tiny nursery, under load.
//!
//! `cargo test --release --test soak [-- ROUNDS]`. A round runs every case once, each with flags
//! drawn afresh. It takes too long for CI, so a plain `cargo test` leaves it out.

#[allow(dead_code)]
#[path = "e2e/support.rs"]
mod support;

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;
use std::time::{Duration, Instant};

use fghc_gc::Collector;
use rayon::prelude::*;
use support::{Fghc, Finished, programs_in};

/// Seconds after which a run counts as hung. Under `nice` on a busy machine, one can take minutes.
const PATIENCE: u64 = 600;

struct Case {
    path: PathBuf,
    words_allocated: u64,
}

impl Case {
    /// The error says what went wrong, and with which flags.
    fn check(&self, flags: &str) -> Result<Finished, String> {
        let beside = |extension| fs::read(self.path.with_extension(extension)).unwrap_or_default();
        let arguments = String::from_utf8(beside("args")).unwrap();
        let run = Fghc::file(&self.path).flags(flags).arguments(arguments.lines());
        let started = Instant::now();
        let finished = run.input(beside("in")).patience(PATIENCE).run();
        let fault = match finished.status {
            Some(0) if finished.stdout == String::from_utf8_lossy(&beside("out")) => {
                return Ok(finished);
            }
            Some(0) => "wrong answer".into(),
            Some(status) => format!("status {status}"),
            None if started.elapsed().as_secs() >= PATIENCE => "hang".into(),
            None => "crash".into(),
        };
        Err(format!("{fault}: fghc run {}\n{}", finished.command, finished.stderr))
    }

    /// Any sixteen rounds in a row take in eight collectors at both PE counts.
    fn flags(&self, round: usize, random: &mut fastrand::Rng) -> String {
        let pes = [2, 8][round % 2];
        let collector = Collector::ALL[round / 2 % Collector::ALL.len()].name();
        let is_concurrent = ["snapshot", "partial", "complementary"].contains(&collector);
        let nursery = (self.words_allocated / random.u64(4..40)).max(16);
        let (threshold, major_every) = (nursery * random.u64(0..3) / 2, random.u64(1..6));
        let mut pick = |choices: &[&'static str]| choices[random.usize(..choices.len())];
        format!(
            "-p {pes} --gc {collector} --nursery {nursery}w --threshold {threshold}w \
             --major-every {major_every} --engine {} --scheduler {} {} {}",
            pick(&["auto", "emulator", "native"]),
            pick(&["demand", "length"]),
            pick(&["", "--verify-heap"]),
            pick(if is_concurrent { &["", "--incremental"] } else { &[""] }),
        )
    }
}

/// Takes a core in bursts, so that PEs lose theirs at any point.
fn disturb(is_over: &AtomicBool) {
    while !is_over.load(Relaxed) {
        let until = Instant::now() + Duration::from_micros(fastrand::u64(..500));
        while Instant::now() < until {}
        thread::sleep(Duration::from_micros(fastrand::u64(..4000)));
    }
}

fn main() -> ExitCode {
    let Ok(rounds) = std::env::args().nth(1).map_or(Ok(1000), |text| text.parse::<usize>()) else {
        eprintln!("usage: cargo test --release --test soak [-- ROUNDS]");
        return ExitCode::from(2);
    };
    let measure = |path| {
        let case = Case { path, words_allocated: 0 };
        let finished = case.check("").unwrap_or_else(|fault| panic!("{fault}"));
        Case { words_allocated: finished.count("/words_allocated"), ..case }
    };
    let paths =
        ["tests/conformance/core", "tests/conformance/full", "tests/contention"].map(programs_in);
    let cases: Vec<_> = paths.into_iter().flatten().map(measure).collect();

    let (faults, collections) = (AtomicU64::new(0), AtomicU64::new(0));
    let (is_over, started) = (AtomicBool::new(false), Instant::now());
    thread::scope(|scope| {
        scope.spawn(|| disturb(&is_over));
        for round in 1..=rounds {
            cases.par_iter().for_each(|case| {
                match case.check(&case.flags(round, &mut fastrand::Rng::new())) {
                    Ok(run) => {
                        let count = run.count("/gc/minor") + run.count("/gc/major");
                        collections.fetch_add(count, Relaxed)
                    }
                    Err(fault) => {
                        println!("{fault}");
                        faults.fetch_add(1, Relaxed)
                    }
                };
            });
            if round % 50 == 0 || round == rounds {
                let (collections, seconds) =
                    (collections.load(Relaxed), started.elapsed().as_secs());
                println!("{round} rounds, {collections} collections, {seconds} s");
            }
        }
        is_over.store(true, Relaxed);
    });
    let faults = faults.into_inner();
    println!("{} passed, {faults} failed", (rounds * cases.len()) as u64 - faults);
    if faults == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
