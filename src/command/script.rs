//! Running a file by its `#!` line.
//!
//! For `./script ARG...`, the system runs `fghc FLAG... ./script ARG...`, with the flags of that
//! line. That is `fghc run FLAG... ./script -- ARG...`.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// `is_subcommand` is asked about the first word after the command's own name.
pub fn expand(mut words: Vec<OsString>, is_subcommand: impl Fn(&OsStr) -> bool) -> Vec<OsString> {
    if words.get(1).is_some_and(|first| !is_subcommand(first))
        && let Some(place) = words[1..].iter().position(|word| is_script(word.as_ref()))
    {
        words.insert(place + 2, "--".into());
        words.insert(1, "run".into());
    }
    words
}

fn is_script(path: &Path) -> bool {
    let mut start = [0; 2];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"#!"
}
