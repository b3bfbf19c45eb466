//! The library that programs call: primitives written in Rust, and modules written in KL1.

use fghc_compiler::Library;
use fghc_compiler::clause::Signature;
use fghc_compiler::term::Name;
use fghc_gc::Word;

use crate::builtins::{Stop, merger};
use crate::pe::Pe;

/// It may change its arguments before it stops, to keep what it has done so far.
type Run = fn(&mut Pe, &mut [Word]) -> Result<(), Stop>;

/// A predicate written in Rust.
pub struct Primitive {
    pub module: &'static str,
    pub name: &'static str,
    pub arity: u32,
    pub run: Run,
    /// A built-in stream, which runs as soon as it is woken, before any goal of the program.
    pub is_service: bool,
}

impl Primitive {
    pub const fn new(module: &'static str, name: &'static str, arity: u32, run: Run) -> Self {
        Self { module, name, arity, run, is_service: false }
    }

    pub const fn service(module: &'static str, name: &'static str, arity: u32, run: Run) -> Self {
        Self { module, name, arity, run, is_service: true }
    }

    pub fn is(&self, other: &Self) -> bool {
        (self.arity, self.name, self.module) == (other.arity, other.name, other.module)
    }
}

const PRIMITIVES: &[&[Primitive]] = &[&[merger::INPUT]];

pub fn primitives() -> impl Iterator<Item = &'static Primitive> {
    PRIMITIVES.iter().copied().flatten()
}

/// What a program must be compiled against to run on a [`Machine`](crate::Machine).
pub fn library() -> Library {
    let signature = |primitive: &Primitive| Signature {
        module: Name::new(primitive.module),
        name: Name::new(primitive.name),
        arity: primitive.arity,
    };
    Library { primitives: primitives().map(signature).collect(), modules: Vec::new() }
}

/// What the library keeps for the length of a run.
#[derive(Default)]
pub struct State {}

impl State {
    /// Flushes all output. Called once, when the PEs have stopped.
    pub fn finish(&self) -> Result<(), crate::Ending> {
        Ok(())
    }
}

impl Pe<'_> {
    pub fn display_console(&mut self, term: Word) -> Result<Word, Stop> {
        eprintln!("{}", self.describe(term));
        Ok(term)
    }

    /// A whole term as text, with its unbound variables shown.
    pub fn answer(&mut self, term: Word) -> Vec<u8> {
        self.describe(term).into_bytes()
    }
}
