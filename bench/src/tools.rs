//! Builds what is to be timed: fghc with Cargo, and a workload with KLIC. None of this is timed.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use serde_json::Value;

use crate::Result;
use crate::workload::{self, Workload};

pub fn build_fghc() -> Result<PathBuf> {
    let built = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args(["build", "--release", "--bin", "fghc", "--message-format=json-render-diagnostics"])
        .current_dir(workload::root())
        .stderr(Stdio::inherit())
        .output()
        .map_err(|error| format!("cannot run cargo: {error}; name a binary with --fghc"))?;
    let executable = serde_json::Deserializer::from_slice(&built.stdout)
        .into_iter::<Value>()
        .find_map(|message| message.ok()?["executable"].as_str().map(PathBuf::from));
    Ok(executable.filter(|_| built.status.success()).ok_or("cargo could not build fghc")?)
}

pub fn find_klic() -> Option<PathBuf> {
    let found = env::split_paths(&env::var_os("PATH")?)
        .map(|folder| folder.join("klic"))
        .find(|path| path.is_file());
    std::path::absolute(found?).ok()
}

/// Compiles a copy in a folder of its own, since KLIC leaves files beside the source.
pub fn compile_with_klic(klic: &Path, workload: &Workload, scratch: &Path) -> Result<PathBuf> {
    let folder = scratch.join(&workload.name);
    fs::create_dir_all(&folder)?;
    fs::copy(&workload.source, folder.join("program.kl1"))?;
    let compiled = Command::new(klic)
        .args(["-n", "-O2", "-o", "program", "program.kl1"])
        .current_dir(&folder)
        .output()?;
    if !compiled.status.success() {
        let complaint = String::from_utf8_lossy(&compiled.stderr);
        return Err(format!("KLIC could not compile {}:\n{complaint}", workload.name).into());
    }
    Ok(folder.join("program"))
}
