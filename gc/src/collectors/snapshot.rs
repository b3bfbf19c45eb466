//! Snapshot at the beginning (Yuasa, 1990): a cycle frees what was dead when it began.

use super::Plan;
use crate::heap::HeapError;
use crate::marking::{Cycle, Marking};
use crate::world::World;

pub struct Snapshot(pub Cycle);

impl Plan for Snapshot {
    fn collect(&mut self, world: &mut World) -> Result<(), HeapError> {
        self.0.step(world, |cycle, world, _| cycle.take_snapshot(world, Marking::Full))
    }
}
