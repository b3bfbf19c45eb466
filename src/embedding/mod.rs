//! The library's public face. It hides every type of the crates below but those of terms and streams.

mod answers;
mod compiler;
mod error;
mod runtime;
mod setup;

pub(crate) use answers::answer_lines;
pub use answers::{Answers, Stats};
pub use compiler::{Compiler, HostError, Program};
pub use error::{Error, ErrorKind};
pub use runtime::Runtime;
pub use setup::Setup;
