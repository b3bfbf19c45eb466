//! Resident memory after a spike of live data (Ugawa, 2008).

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use fghc_gc::Collector;
use indicatif::ProgressBar;

use super::trial::Variant;
use crate::lab::plot::{Axis, Plot};
use crate::lab::units::{megabytes, plain, rounded};
use crate::lab::{Failure, Report, Subject};

/// Rows of 3,216 bytes.
const ROWS: u64 = 40_000;
/// Twentieths of a second of light work.
const TICKS: u64 = 60;
const SAMPLE_EVERY: Duration = Duration::from_millis(20);
/// In the order in which the program numbers them.
const WORKLOADS: [(&str, &str); 3] = [
    ("dropped", "All of it is dropped"),
    ("summed", "Each row is replaced by its sum"),
    ("scattered", "One object in a thousand survives"),
];
const VARIANTS: [Variant; 4] = [
    Variant::plain(Collector::Generational),
    Variant::plain(Collector::MarkSweep),
    Variant::plain(Collector::MostlyCopying),
    Variant { collector: Collector::MostlyCopying, is_other: true },
];

pub const RUNS: u64 = (WORKLOADS.len() * VARIANTS.len()) as u64;

/// Of this process, where the system tells.
fn resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// Seconds and bytes. The last sample may see the heap being freed, and is left out.
fn sample(subject: &Subject, variant: Variant) -> Result<Vec<(f64, u64)>, Failure> {
    let (running, ended) = mpsc::channel::<()>();
    let sampler = move || {
        let (start, mut samples) = (Instant::now(), Vec::new());
        while ended.recv_timeout(SAMPLE_EVERY) == Err(RecvTimeoutError::Timeout) {
            let now = rounded(start.elapsed().as_secs_f64());
            samples.extend(resident_bytes().map(|bytes| (now, bytes)));
        }
        samples.pop();
        samples
    };
    let refused = |cause| Failure::Run(format!("cannot start a thread: {cause}"));
    let sampler = thread::Builder::new().spawn(sampler).map_err(refused)?;
    subject.measure_watched(|options| variant.choose(options), |_| running)?;
    Ok(sampler.join().unwrap_or_default())
}

pub fn write(report: &mut Report, progress: &ProgressBar) -> Result<(), Failure> {
    progress.set_message("spikes");
    report.heading("Giving memory back");
    if resident_bytes().is_none() {
        report.paragraph("This system does not tell a process its resident memory.");
        return Ok(());
    }
    report.paragraph(&format!(
        "The workloads of Ugawa (2008), and a third: the program builds {} MB of floats, lets go \
         of them, and then works lightly for {} s. Each line is the resident memory of the whole \
         process, and should soon fall back.",
        (ROWS * 3216) >> 20,
        TICKS / 20
    ));
    let mut rows = Vec::new();
    for ((name, title), keep) in WORKLOADS.into_iter().zip(0..) {
        let subject = Subject::carried("spike", "collectors/spike", &[ROWS, keep, TICKS])?;
        let mut plot =
            Plot::new(title, Axis::linear("seconds", plain), Axis::linear("resident MB", plain));
        for variant in VARIANTS {
            let samples = sample(&subject, variant)?;
            let points = samples.iter().map(|&(time, bytes)| (time, megabytes(bytes)));
            plot.add(&variant.name(), variant.colour(), variant.stroke(), points);
            rows.extend(samples.into_iter().map(|sample| (name, variant.name(), sample)));
            progress.inc(1);
        }
        report.figure(&format!("resident-{name}"), &plot)?;
    }
    report.csv("resident", "workload,collector,seconds,resident_bytes", rows)
}
