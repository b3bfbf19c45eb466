//! The `fghc` command.

fn main() -> std::process::ExitCode {
    fghc::command::main()
}
