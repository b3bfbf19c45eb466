//! The heap: words, spaces, the barrier, the stop protocol and the collectors.
//!
//! This crate knows no instruction and no scheduler. Each thread that runs a program holds a
//! [`Mutator`]; its roots are the word stacks in it, and whatever the [`Host`] hands over.
//!
//! # The contract with the caller
//!
//! A [`Word`] or [`Addr`] that points into the heap is valid until its mutator next stops or parks.
//! The types cannot say so at no cost, so this crate is for the emulator alone, which keeps words
//! across a stop only in roots.

mod addr;
mod available;
mod barrier;
mod blocks;
mod cell;
mod census;
mod collectors;
mod config;
mod evacuate;
mod grey;
mod heap;
mod held;
mod local;
mod monitor;
mod mutator;
mod policy;
mod region;
mod rendezvous;
mod spaces;
mod stack;
mod stats;
mod verify;
mod word;
mod world;

pub use addr::Addr;
pub use cell::{claim, deref, is_claimed, waiter};
pub use census::{Findings, Level, Promotion};
pub use config::{Collector, Config, Growth};
pub use heap::{Heap, HeapError, Host};
pub use held::Held;
pub use monitor::Monitor;
pub use mutator::Mutator;
pub use stack::RootStack;
pub use stats::Stats;
pub use word::{Header, Kind, Tag, Word};

/// What the protocols are built from. The model checker compiles them against its own.
mod sync {
    pub use std::hint::spin_loop;
    pub use std::sync::{Condvar, Mutex, MutexGuard, atomic};
}
