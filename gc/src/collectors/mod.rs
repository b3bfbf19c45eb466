//! The collectors. Each says what happens at a stop, in the steps that [`World`] offers.

mod generational;
mod semispace;

use crate::config::Collector;
use crate::heap::HeapError;
use crate::world::World;

pub trait Plan: Send {
    fn collect(&mut self, world: &mut World) -> Result<(), HeapError>;
}

pub fn plan(collector: Collector) -> Box<dyn Plan> {
    match collector {
        Collector::Generational => Box::new(generational::Generational),
        Collector::Semispace => Box::new(semispace::Semispace),
    }
}
