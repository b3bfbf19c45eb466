//! Dropping a runtime frees its threads, heap, machine code and descriptors.
//!
//! The one test has a process to itself, since it counts what the whole process holds.

#![cfg(target_os = "linux")]

use std::fs;
use std::time::Duration;

use fghc::{Compiler, Program};
use fghc_gc::Collector;

/// It keeps a list of 8 MB, starts a timer, says so, and then spins for ever.
const SOURCE: &str = "
    start(Out) :- timer:instantiate_after(time(1, 0, 0), _), fill(500000, [], Out).
    fill(0, Xs, Out) :- Out = [full|_], spin(Xs).
    fill(N, Xs, Out) :- N > 0 | fill(~(N - 1), [N|Xs], Out).
    spin(Xs) :- spin(Xs).
";

#[derive(Debug, PartialEq)]
struct Holdings {
    threads: usize,
    descriptors: usize,
    /// Bytes of executable memory that no file backs.
    code: usize,
    /// Mappings larger than any that the allocator makes.
    heaps: usize,
}

fn holdings() -> Holdings {
    let count = |folder| fs::read_dir(folder).unwrap().count();
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    let anonymous = maps.lines().filter_map(|line| {
        let [range, access, _, _, _] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return None;
        };
        let (start, end) = range.split_once('-')?;
        let address = |text| usize::from_str_radix(text, 16).unwrap();
        Some((address(end) - address(start), access))
    });
    let (code, data): (Vec<_>, Vec<_>) = anonymous.partition(|(_, access)| access.contains('x'));
    Holdings {
        threads: count("/proc/self/task"),
        descriptors: count("/proc/self/fd"),
        code: code.iter().map(|(bytes, _)| bytes).sum(),
        heaps: data
            .iter()
            .filter(|(bytes, access)| access.contains('w') && *bytes >= 1 << 30)
            .count(),
    }
}

/// What the process held while the runtime lived.
fn start_and_drop(program: &Program, collector: Collector) -> Holdings {
    let flags = format!("--engine native --gc {} -p 3 --max-heap 1G", collector.name());
    let mut setup = program.setup().flags(&flags).max_time(Duration::from_secs(3600));
    let mut output = setup.listen("Out");
    let _runtime = setup.start().unwrap();
    assert!(output.next().is_some());
    holdings()
}

#[test]
fn dropping_a_runtime_frees_all_that_it_took() {
    let program = Compiler::new().source("test.kl1", SOURCE).compile("start(Out)").unwrap();
    let before = holdings();
    for &collector in Collector::ALL {
        let during = start_and_drop(&program, collector);
        assert!(during.threads >= before.threads + 4 && during.heaps > before.heaps, "{during:?}");
        assert!(during.code > before.code, "{during:?}");
        // The kernel lists a thread for a moment after it has been joined.
        for _ in (0..1000).take_while(|_| holdings().threads > before.threads) {
            std::thread::sleep(Duration::from_millis(5));
        }
        assert_eq!(holdings(), before, "{}", collector.name());
    }
}
