//! Ctrl-C.
//!
//! The first press ends the run in good order. If that is held up, say by a reader that takes no
//! more output, a second ends the process; so does any press between runs. Without a spare thread
//! or descriptor, Ctrl-C does as it always does.

use std::sync::{Arc, Mutex, mpsc};
use std::thread;

use fghc_emulator::{Control, Ending};
use signal_hook::consts::SIGINT;
use signal_hook::iterator::Signals;

use super::status::Status;

/// The run that the next press will end.
#[derive(Clone, Default)]
pub struct Interrupts(Arc<Mutex<Option<Arc<Control>>>>);

/// While it lives, Ctrl-C goes to a run.
#[must_use]
pub struct Watch(Interrupts);

impl Interrupts {
    pub fn listen() -> Self {
        let (interrupts, (report_ready, ready)) = (Self::default(), mpsc::channel::<()>());
        let own = interrupts.clone();
        let listen = move || {
            let Ok(mut signals) = Signals::new([SIGINT]) else { return };
            drop(report_ready);
            signals.forever().for_each(|_| own.press());
        };
        let _ = thread::Builder::new().stack_size(64 << 10).spawn(listen);
        let _ = ready.recv();
        interrupts
    }

    pub fn end_run(&self, control: Arc<Control>) -> Watch {
        self.with(|run| *run = Some(control));
        Watch(self.clone())
    }

    fn press(&self) {
        self.with(|run| match run.take() {
            Some(control) if control.catches_interrupts() => *run = Some(control),
            Some(control) => control.end(Ending::Interrupted),
            None => std::process::exit(Status::INTERRUPTED.0.into()),
        });
    }

    fn with(&self, change: impl FnOnce(&mut Option<Arc<Control>>)) {
        change(&mut fghc_gc::lock(&self.0));
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.0.with(|run| *run = None);
    }
}
