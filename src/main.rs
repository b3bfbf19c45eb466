//! The `fghc` command.

#[global_allocator]
static ALLOCATOR: fghc::command::Allocator = fghc::command::Allocator;

fn main() -> std::process::ExitCode {
    fghc::command::main()
}
