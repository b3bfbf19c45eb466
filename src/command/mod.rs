//! The command line: one module for each subcommand, and for what they share.

mod check;
mod flags;
mod load;
mod run;
mod size;
mod stats;
mod status;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Runs Flat GHC / KL1 programs on all the cores of a machine.
#[derive(Parser)]
#[command(name = "fghc", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a program, from main:main
    Run(run::Run),
    /// Report errors and warnings, and run nothing
    Check(check::Check),
    /// Print a program's KL1-B code
    Compile(check::Compile),
}

pub fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Run(run) => run.execute(),
        Command::Check(check) => check.execute(),
        Command::Compile(compile) => compile.execute(),
    };
    result.unwrap_or_else(|status| status).into()
}
