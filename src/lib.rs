//! Runs Flat GHC / KL1 programs on all the cores of a machine.

#[doc(hidden)]
pub mod command;
