//! The command line: one module for each subcommand, and for what they share.

mod check;
mod examples;
mod flags;
mod help;
mod interrupt;
mod load;
mod repl;
mod run;
mod script;
mod size;
mod stats;
mod status;

use std::ffi::OsStr;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

pub(crate) use flags::parse_machine_flags;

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
    /// Type goals, and see the values of their variables
    Repl(repl::Repl),
    /// Write out the example programs
    Examples(examples::Examples),
    /// Print a script that completes commands and flags in a shell
    Completions(help::Completions),
}

fn parse() -> Cli {
    let command = help::with_examples(Cli::command());
    let is_subcommand = |word: &OsStr| word == "help" || command.find_subcommand(word).is_some();
    let words = script::expand(std::env::args_os().collect(), is_subcommand);
    Cli::from_arg_matches(&command.get_matches_from(words)).unwrap_or_else(|error| error.exit())
}

pub fn main() -> ExitCode {
    let result = match parse().command {
        Command::Run(run) => run.execute(),
        Command::Check(check) => check.execute(),
        Command::Compile(compile) => compile.execute(),
        Command::Repl(repl) => repl.execute(),
        Command::Examples(examples) => examples.execute(),
        Command::Completions(completions) => completions.execute(Cli::command()),
    };
    result.unwrap_or_else(|status| status).into()
}
