//! A program with one answer gives it on every engine, collector, scheduler and PE count.

use std::fs;
use std::path::Path;

use crate::solutions;
use crate::support::{Fghc, Finished, programs_in};

const ENGINES: &[&str] = &["emulator", "native"];
const COLLECTORS: &[&str] = &["generational", "semispace"];
const SCHEDULERS: &[&str] =
    &["-p 1", "-p 2", "-p 8", "-p 2 --scheduler length", "-p 8 --scheduler length"];

/// Runs a conformance case, and checks its output.
fn check_case(path: &Path, flags: &str) -> Finished {
    let beside = |extension| fs::read(path.with_extension(extension)).unwrap_or_default();
    let arguments = String::from_utf8(beside("args")).unwrap();
    let run = Fghc::file(path).flags(flags).input(beside("in")).arguments(arguments.lines());
    let finished = run.succeeds();
    assert_eq!(finished.stdout, String::from_utf8_lossy(&beside("out")), "{}", finished.command);
    finished
}

/// Flags for a small heap, checked at each of many collections of both kinds.
fn cramped(words_allocated: u64) -> String {
    let nursery = (words_allocated / 24).max(16);
    format!("--nursery {nursery}w --threshold {nursery}w --major-every 3 --verify-heap")
}

fn configurations() -> impl Iterator<Item = String> {
    let with_engine = |engine| SCHEDULERS.iter().map(move |pes| format!("--engine {engine} {pes}"));
    ENGINES.iter().flat_map(with_engine)
}

fn check_folder(folder: &str) {
    for path in programs_in(folder) {
        let words = check_case(&path, "").count("/words_allocated");
        for flags in configurations() {
            check_case(&path, &flags);
            for collector in COLLECTORS {
                check_case(&path, &format!("{flags} --gc {collector} {}", cramped(words)));
            }
        }
    }
}

#[test]
fn core_conformance() {
    check_folder("tests/conformance/core");
}

#[test]
fn full_conformance() {
    check_folder("tests/conformance/full");
}

/// The runs are long enough that each must really have collected, and used several PEs.
fn check_paper_program(name: &str, size: u32, expected: fn(Option<u32>) -> String) {
    let run = |flags: &str| {
        let run = Fghc::file(format!("programs/{name}.kl1")).flags(flags);
        let finished = run.arguments([size.to_string()]).succeeds();
        assert_eq!(finished.stdout, expected(Some(size)), "{}", finished.command);
        finished
    };
    let reference = run("--engine emulator -p 1");
    let heap = cramped(reference.count("/words_allocated") / 8);
    for flags in configurations() {
        for collector in COLLECTORS {
            let flags = format!("{flags} --gc {collector} {heap}");
            let finished = run(&flags);
            assert_eq!(finished.count("/reductions"), reference.count("/reductions"), "{flags}");
            assert!(finished.count("/gc/major") > 0, "{flags}");
            assert_eq!(finished.count("/gc/minor") > 0, *collector != "semispace", "{flags}");
            // On a loaded machine, a second thread may miss the whole of one short run.
            let used_several =
                || finished.busy_pes() > 1 || (0..5).any(|_| run(&flags).busy_pes() > 1);
            assert!(flags.contains("-p 1") || used_several(), "{flags}");
        }
    }
}

#[test]
fn bup() {
    check_paper_program("bup", 6, solutions::bup::expected);
}

#[test]
fn db() {
    check_paper_program("db", 40, solutions::db::expected);
}

#[test]
fn maxf() {
    check_paper_program("maxf", 9, solutions::maxf::expected);
}

/// The benchmarks at their full size, as a user runs them.
#[test]
fn benchmarks() {
    for path in programs_in("programs/bench").into_iter().chain(programs_in("programs/collectors"))
    {
        check_case(&path, "");
    }
}
