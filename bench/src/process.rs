//! Runs one process to its end, and measures its wall time and its peak memory.

use std::io::{self, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Instant;

/// The unit of `ru_maxrss`.
const RESIDENT_UNIT_BYTES: f64 = if cfg!(target_os = "macos") { 1.0 } else { 1024.0 };

pub struct Finished {
    pub status: ExitStatus,
    pub stdout: Vec<u8>,
    pub seconds: f64,
    pub peak_resident_bytes: f64,
}

pub fn measure(command: &mut Command) -> io::Result<Finished> {
    let start = Instant::now();
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
    let mut stdout = Vec::new();
    child.stdout.take().expect("stdout is piped").read_to_end(&mut stdout)?;

    let mut status = 0;
    // SAFETY: `rusage` holds only integers, for which zero is a value.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers are to live locals, and nothing else waits for this child.
    if unsafe { libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(Finished {
        status: ExitStatus::from_raw(status),
        stdout,
        seconds: start.elapsed().as_secs_f64(),
        peak_resident_bytes: usage.ru_maxrss as f64 * RESIDENT_UNIT_BYTES,
    })
}
