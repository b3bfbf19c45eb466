//! What the marking collectors share: one marker, one sweeper, and the steps made of them.

mod crew;
mod cycle;
mod deadline;
mod marker;
mod pace;
mod steps;
mod sweeper;

pub use crew::Crew;
pub use cycle::{Cycle, Marking, Turn};
pub use deadline::Deadline;
pub use marker::{Marker, Scope, Shortcuts, shortcut};
pub use pace::LONGEST_SLICE;
pub use sweeper::{Marks, Swept, count};
