//! `fghc lab collectors`. Its runs are timed, so they follow one another.

mod comparison;
mod model;
mod scaling;
mod spikes;
mod trial;

use std::path::PathBuf;

use indicatif::ProgressBar;
use serde_json::json;

use self::trial::Variant;
use super::{Failure, Report, Subject};

const WORKLOADS: [(&str, &str, &[u64]); 10] = [
    ("eatcell", "collectors/eatcell", &[]),
    ("tak", "collectors/tak", &[]),
    ("boyer", "collectors/boyer", &[]),
    ("hanoi", "collectors/hanoi", &[]),
    ("expt", "collectors/expt", &[]),
    ("ack", "collectors/ack", &[]),
    ("BUP", "bup", &[8]),
    ("DB", "db", &[150]),
    ("MAXF", "maxf", &[40]),
    ("store", "bench/store", &[]),
];

/// Compares the collectors on a user's program, or else makes the papers' experiments.
pub fn write(
    mut report: Report,
    chosen: Option<Subject>,
    pes: usize,
    progress: &ProgressBar,
) -> Result<PathBuf, Failure> {
    let cores = std::thread::available_parallelism().map_or(1, std::num::NonZero::get);
    report.paragraph(&format!(
        "Times are real, on a machine whose cores number {cores}; other work on it disturbs them. \
         The tables are for -p {pes}. G is the share of mark-sweep's time that goes on the old \
         generation, and I the share of that run's time that a collector saves. r is the \
         collector's work over mark-sweep's, and O what the program's own work takes more, again \
         as a share of mark-sweep's time. Floating garbage is what a cycle keeps though it is dead \
         when marking ends."
    ));
    let (is_users, carried) =
        (chosen.is_some(), |(name, path, sizes)| Subject::carried(name, path, sizes));
    let mut subjects = match chosen {
        Some(subject) => vec![subject],
        None => WORKLOADS.into_iter().map(carried).collect::<Result<_, _>>()?,
    };
    subjects.iter_mut().for_each(|subject| subject.options.pes = Some(pes));
    let programs: Vec<_> = subjects.iter().map(|subject| &subject.name).collect();
    let collectors: Vec<_> = Variant::all().into_iter().map(Variant::name).collect();
    let mut summary =
        json!({ "cores": cores, "pes": pes, "programs": programs, "collectors": collectors });
    progress.inc_length(comparison::runs(&subjects));
    if !is_users {
        progress.inc_length(spikes::RUNS + model::RUNS + scaling::RUNS);
        summary["eatcell"] = model::write(&mut report, progress)?;
        spikes::write(&mut report, progress)?;
        scaling::write(&mut report, progress)?;
    }
    comparison::write(&mut report, &subjects, progress)?;
    report.summary(&summary)?;
    report.finish(&match is_users {
        true => format!("The collectors on {}", subjects[0].name),
        false => "The collectors compared".into(),
    })
}
