//! `fghc run`.

use std::ffi::OsString;
use std::sync::Arc;
use std::thread;

use clap::Args;
use fghc_compiler::Goal;
use fghc_emulator::{Control, Ending, Machine};
use signal_hook::consts::SIGINT;
use signal_hook::iterator::Signals;

use super::flags::MachineFlags;
use super::load::{Loaded, SourceFlags};
use super::stats::StatsFlags;
use super::status::{Status, print};

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    source: SourceFlags,
    /// Run this goal instead, and print the values of its variables
    #[arg(long)]
    goal: Option<String>,
    #[command(flatten)]
    stats: StatsFlags,
    /// The program's own arguments
    #[arg(last = true, value_name = "ARG")]
    arguments: Vec<OsString>,
    #[command(flatten)]
    machine: MachineFlags,
}

impl Run {
    pub fn execute(self) -> Result<Status, Status> {
        let Loaded { sources, program, entry } =
            self.source.load(self.goal.map_or(Goal::Main, Goal::Text))?;
        let entry = entry.ok_or(Status::BAD_INPUT)?;
        let stats = self.stats.open()?;
        let mut options = self.machine.options();
        options.arguments = self.arguments.into_iter().map(OsString::into_encoded_bytes).collect();
        let machine =
            Machine::new(program, options).map_err(|ending| Status::report(&ending, &sources))?;
        interrupt_on_ctrl_c(machine.control());
        let outcome = machine.run(entry.predicate);
        let answers = entry.variables.iter().zip(&outcome.answers);
        let lines = answers.map(|(name, value)| [name.bytes(), b" = ", value, b"\n"].concat());
        let printed = print(lines.collect::<Vec<_>>().concat());
        let status = Status::report(&outcome.ending, &sources);
        stats.write(&outcome.stats)?;
        printed.map(|()| status)
    }
}

/// The first Ctrl-C ends the run in good order. If that is held up, say by a reader that takes no
/// more output, a second ends the process. Without a spare thread, Ctrl-C does as it always does.
pub fn interrupt_on_ctrl_c(control: Arc<Control>) {
    let (report_ready, ready) = std::sync::mpsc::channel::<()>();
    let listen = move || {
        let Ok(mut signals) = Signals::new([SIGINT]) else { return };
        drop(report_ready);
        let mut presses = signals.forever();
        presses.find(|_| !control.catches_interrupts());
        control.end(Ending::Interrupted);
        presses.next();
        std::process::exit(Status::INTERRUPTED.0.into());
    };
    let _ = thread::Builder::new().stack_size(64 << 10).spawn(listen);
    let _ = ready.recv();
}
