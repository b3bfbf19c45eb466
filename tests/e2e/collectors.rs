//! What holds under every collector, beyond the answers that the matrix checks.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};
use std::{fs, mem, thread};

use fghc_gc::Collector;

use crate::support::{Fghc, project};

/// The flags for each collector, and for each other way to run it.
pub fn collectors() -> Vec<String> {
    let ways = |&collector: &Collector| {
        let others: &[&str] = match collector {
            Collector::MostlyCopying => &[" --plain-bartlett"],
            Collector::Complementary => &[" --incremental", " --gc-threads 3"],
            Collector::Snapshot | Collector::Partial => &[" --incremental"],
            _ => &[],
        };
        [""].iter().chain(others).map(move |other| format!("--gc {}{other}", collector.name()))
    };
    Collector::ALL.iter().flat_map(ways).collect()
}

/// Four goals each swap the elements of a vector of their own, and box one of the two anew.
const SHUFFLE: &str = "
    main(Sums) :- Sums = [A, B, C, D],
        job(1, A)@node(0), job(2, B)@node(1), job(3, C)@node(2), job(4, D)@node(3).
    job(Seed, Sum) :- new_vector(V, 3000), fill(3000, V, V1), mix(15000, Seed, V1, V2),
        sum(3000, V2, 0, Sum).
    fill(0, V, V1) :- V1 = V.
    fill(N, V, V2) :- N > 0, I := N - 1 | set_vector_element(V, I, box([N]), V1), fill(I, V1, V2).
    mix(0, _, V, V1) :- V1 = V.
    mix(N, Seed, V, V3) :- N > 0, Next := (Seed * 48271) mod 2147483647,
            I := (Next / 8) mod 3000, J := (Next / 65536) mod 3000,
            vector_element(V, I, X), vector_element(V, J, box(List)) |
        set_vector_element(V, I, box(List), V1), set_vector_element(V1, J, X, V2),
        mix(~(N - 1), Next, V2, V3).
    sum(0, _, S, Sum) :- Sum = S.
    sum(N, V, S, Sum) :- N > 0, I := N - 1, vector_element(V, I, box([X])) |
        sum(I, V, ~(S + X * X), Sum).
";

#[test]
fn vector_updates_race_the_marker() {
    let sum: u64 = (1..=3000).map(|n| n * n).sum();
    for (index, collector) in collectors().iter().enumerate() {
        let machine = ["--engine native -p 2", "--engine emulator -p 4", "--engine native -p 1"];
        let flags = "--nursery 8Kw --threshold 0 --major-every 4 --verify-heap";
        let run = Fghc::source(SHUFFLE).goal("main(S)").flags(collector).flags(flags);
        let finished = run.flags(machine[index % 3]).succeeds();
        assert_eq!(finished.stdout, format!("S = [{sum},{sum},{sum},{sum}]\n"));
        assert!(finished.count("/gc/major") >= 3, "{}", finished.command);
    }
}

const CHURN: &str = "
    main :- churn(300, []).
    churn(0, _).
    churn(N, _) :- N > 0 | list(1000, [], List), again(N, List).
    again(N, List) :- wait(List) | churn(~(N - 1), List).
    list(0, Rest, List) :- List = Rest.
    list(N, Rest, List) :- N > 0 | list(~(N - 1), [N|Rest], List).
    stuck :- needs(_, f(kept)), main.
    needs(go, _).
    grow(List) :- grow([x|List]).
";
const CYCLING: &str = "--nursery 2Kw --threshold 0 --major-every 2";

#[test]
fn deadlock_and_the_limit_are_reported() {
    for collector in collectors() {
        let run = |goal| Fghc::source(CHURN).goal(goal).flags(&collector).flags("-p 2");
        let stuck = run("stuck").flags(CYCLING).ends_with(3);
        assert!(stuck.stderr.contains("f(kept)") && stuck.count("/gc/major") > 0, "{collector}");
        let full = run("grow([])").flags("--max-heap 16M").ends_with(4);
        assert!(full.count("/gc/peak_heap_bytes") <= 18 << 20, "{collector}");
    }
}

/// The tree fills 3.8 MB, and each update leaves a gap among old nodes that live on.
#[test]
fn sweeping_collectors_hold_scattered_data_in_twice_its_size() {
    let store = fs::read_to_string(project("programs/bench/store.kl1")).unwrap();
    let smaller = [("N = 1000000", "N = 200000"), ("499999", "99999"), ("500000", "100000")];
    let source = smaller.iter().fold(store, |text, (from, to)| text.replace(from, to));
    let (mut values, mut key, mut sum): (Vec<usize>, _, _) = ((0..100_000).collect(), 1, 0);
    for _ in 0..200_000 {
        key = (key * 201 + 7) % values.len();
        sum = (sum + mem::replace(&mut values[key], sum)) % 1_000_003;
    }
    let concurrent = Collector::ALL.iter().filter(|collector| collector.is_concurrent());
    for collector in concurrent.chain([&Collector::MarkSweep]) {
        let run = Fghc::source(&source).flags("-p 1 --max-heap 8M --gc").flags(collector.name());
        assert_eq!(run.succeeds().stdout, format!("{sum}\n"));
    }
}

#[test]
fn a_simulated_run_repeats_exactly() {
    for collector in Collector::ALL.iter().filter(|collector| collector.is_concurrent()) {
        let counts = || {
            let run = Fghc::file("programs/maxf.kl1").flags("--simulate -p 3").flags(CYCLING);
            let finished = run.flags(format!("--gc {}", collector.name())).succeeds();
            assert!(finished.count("/gc/major") > 0);
            let keys = ["minor", "major", "words_copied", "words_promoted", "pauses"];
            (keys.map(|key| finished.count(&format!("/gc/{key}"))), finished.stats["pes"].clone())
        };
        assert_eq!(counts(), counts(), "{collector:?}");
    }
}

#[test]
fn slices_count_as_pauses() {
    let run = Fghc::source(SHUFFLE).goal("main(_)").flags("--gc complementary --incremental -p 1");
    let finished = run.flags(CYCLING).flags("--stats").succeeds();
    assert!(finished.count("/gc/pauses") > 2 * finished.count("/gc/minor"));
    assert!(finished.stderr.contains("median") && finished.stderr.contains("of any 10 ms"));
    let gc = &finished.stats["gc"];
    assert!(gc["pause_ms"]["p50"].as_f64() <= gc["max_pause_ms"].as_f64());
    assert!(gc["min_utilisation"][9]["share"].as_f64().is_some_and(|share| share < 1.0));
}

#[cfg(target_os = "linux")]
#[test]
fn little_address_space_is_enough() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("p.kl1"), CHURN).unwrap();
    for collector in collectors() {
        let run = format!("ulimit -v 250000; fghc run p.kl1 -p 2 {collector}");
        crate::install::shell(folder.path(), &format!("{run} {CYCLING}"), 0);
        crate::install::shell(folder.path(), &format!("{run} --goal 'grow([])'"), 4);
    }
}

/// Holds 160 MB of lists, or less, until a character comes. It then keeps every thousandth list, and
/// waits for another.
const SPIKE: &str = "
    main(N) :- unix:unix([stdin(normal(In)), stdout(normal(Out))]), build(N, [], Spike),
        hold(Spike, In, Out).
    build(0, Lists, Spike) :- Spike = Lists.
    build(N, Lists, Spike) :- N > 0 | build(~(N - 1), [[N, N, N, N]|Lists], Spike).
    hold(Spike, In, Out) :- wait(Spike) | Out = [putc(10), fflush(_)|Out1], In = [getc(C)|In1],
        thin(C, Spike, 0, [], In1, Out1).
    thin(C, [List|Lists], 0, Kept, In, Out) :- wait(C) | thin(C, Lists, 999, [List|Kept], In, Out).
    thin(C, [_|Lists], N, Kept, In, Out) :- N > 0 | thin(C, Lists, ~(N - 1), Kept, In, Out).
    thin(_, [], _, Kept, In, Out) :- Out = [putc(10), fflush(_)], In = [getc(C)], end(C, Kept, 0).
    end(C, [[N, _, _, N]|Kept], Count) :- wait(C) | end(C, Kept, ~(Count + 1)).
    end(_, [], Count) :- io:outstream([print(Count), nl]).
";

/// The time limit only turns a hang into a failure.
fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(1));
    }
}

fn resident_megabytes(child: &Child) -> u64 {
    let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
    line.trim().trim_end_matches(" kB").parse::<u64>().unwrap() >> 10
}

#[cfg(target_os = "linux")]
#[test]
fn memory_goes_back_while_the_program_waits_for_input() {
    let runs = ["generational", "mostly-copying"].map(|collector| {
        let run = Fghc::source(SPIKE).goal("main(2000000)").flags(format!("--gc {collector}"));
        let child = run.command().stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        (run, child)
    });
    for (_run, mut child) in runs {
        let mut input = child.stdin.take().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        lines.next();
        assert!(resident_megabytes(&child) > 150);
        input.write_all(b"x").unwrap();
        lines.next();
        eventually("memory to go back", || (resident_megabytes(&child) < 30).then_some(()));
        drop(input);
        assert_eq!(lines.next().unwrap(), "2000");
        assert!(child.wait().unwrap().success());
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_fork_collector_leaves_the_programs_children_alone() {
    let source = format!(
        "{CHURN}
        shell(0, Statuses) :- Statuses = [].
        shell(N, Statuses) :- N > 0 | main, unix:unix([system(\"exit 3\", Status)]),
            Statuses = [Status|Rest], next(Status, N, Rest).
        next(Status, N, Rest) :- wait(Status) | shell(~(N - 1), Rest)."
    );
    let run = |flags| Fghc::source(&source).goal("shell(3, S)").flags(flags).succeeds();
    let forking = run(format!("--gc fork -p 2 {CYCLING}"));
    assert_eq!(forking.stdout, run(String::new()).stdout);
    assert!(forking.count("/gc/major") > 10 && forking.count("/gc/failed_forks") == 0);
}

/// A major collection reads all of a large vector, though it copies none of it.
#[test]
fn updating_a_large_vector_does_not_bring_on_major_collections() {
    let source = "
        main(A) :- new_vector(V, 500000), fill(0, V, A).
        fill(500000, V, A) :- vector_element(V, 499999, A).
        fill(I, V, A) :- I < 500000, J := I + 1 | set_vector_element(V, I, J, W), fill(J, W, A).";
    let finished = Fghc::source(source).goal("main(A)").flags("-p 1").succeeds();
    assert_eq!(finished.stdout, "A = 500000\n");
    assert!(finished.count("/gc/major") <= 5, "{}", finished.count("/gc/major"));
}
