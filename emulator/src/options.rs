//! What a user can choose about a run.

/// How goals get from one PE to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scheduler {
    /// The oldest goals, and only while a PE is idle.
    #[default]
    Demand,
    /// The newest goals, while the local queue is longer than the extra queue over `constant`.
    Length { constant: usize },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    /// Starts in the emulator, and compiles predicates as they get hot.
    #[default]
    Auto,
    Emulator,
    /// Compiles everything first.
    Native,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// So many PEs, all started at once. With `None`, one for each core, started when it pays.
    pub pes: Option<usize>,
    pub scheduler: Scheduler,
    pub engine: Engine,
    pub heap: fghc_gc::Config,
    /// Integers wrap at 61 bits instead of raising overflow.
    pub wrap_integers: bool,
    /// What `unix:argv` gives.
    pub arguments: Vec<Vec<u8>>,
}

impl Options {
    pub const MAX_PES: usize = 256;
}
