//! What one mutator owns: its nursery, its roots and its GC stack.

use std::collections::BTreeMap;

use crate::addr::Addr;
use crate::blocks::Run;
use crate::census::Trail;
use crate::stack::RootStack;

/// A stretch of memory that is handed out from the bottom up.
#[derive(Clone, Copy, Default)]
pub struct Bump {
    pub top: Addr,
    pub limit: Addr,
}

impl Bump {
    pub fn over(run: Run) -> Self {
        Self { top: run.start, limit: run.end() }
    }

    #[inline(always)]
    pub fn take(&mut self, words: usize) -> Option<Addr> {
        let (start, end) = (self.top, self.top.add(words));
        (end <= self.limit).then(|| {
            self.top = end;
            start
        })
    }
}

#[derive(Default)]
pub struct Local {
    pub bump: Bump,
    /// The run that `bump` is in.
    pub chunk: Run,
    /// Chunks filled since the last collection, oldest first, each with the words used.
    pub filled: Vec<(Run, usize)>,
    /// Large objects made since the last collection.
    pub large: Vec<Run>,
    /// Words allocated outside `chunk` since the last collection.
    pub words_elsewhere: usize,
    /// Words allocated before the last collection.
    pub words_before: u64,
    pub stack: RootStack,
    pub shelved: BTreeMap<u32, RootStack>,
    /// Goal records that may still be waiting. They are kept so that a deadlock can be reported.
    pub watched: RootStack,
    /// The GC stack: old cells that may point to young data.
    ///
    /// Invariant: when a minor collection starts, each such cell is on some mutator's GC stack.
    /// The barrier and the tracing loop keep this true. One shared stack would make PEs contend
    /// whenever they bind an old variable.
    pub remembered: Vec<Addr>,
    /// Whether this mutator has a reason to collect at its next poll.
    pub wants_collection: bool,
    /// How large `stack` may grow before a collection checks the memory limit.
    pub stack_alarm: usize,
    pub trail: Trail,
}

impl Local {
    /// Words allocated since the last collection.
    pub fn fresh_words(&self) -> usize {
        self.words_elsewhere + self.bump.top.words_from(self.chunk.start)
    }

    pub fn stacks(&mut self) -> impl Iterator<Item = &mut RootStack> {
        [&mut self.stack, &mut self.watched].into_iter().chain(self.shelved.values_mut())
    }
}
