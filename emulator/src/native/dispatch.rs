//! Running goals with the native tier: from the queue into machine code, and back to the emulator.

use std::mem;

use fghc_compiler::clause::PredicateId;
use fghc_gc::Word;

use super::habit::Profile;
use super::runtime::{self, CELLS};
use super::versions::{Door, Tier};
use super::waiting::Suspended;
use crate::goal::Fence;
use crate::image::{Action, Route};
use crate::interpreter::{Flow, SINGLE};
use crate::pe::{Halt, Pe};

/// Machine code unwinds at the first poll that finds its stack deeper.
const DEEPEST_STACK: usize = 512 << 10;
/// How many slices machine code may run on for. Until it returns, its outputs are hidden.
const REFILLS: u64 = 256;
/// For so many steps of a PE, goals run in the order in which the emulator would run them.
const STEPS_IN_EXACT_ORDER: u64 = 100_000;

/// One PE's part of the native tier.
pub struct Context {
    /// What machine code and the runtime pass each other, besides registers.
    pub(super) cells: [Word; CELLS],
    /// Goals that machine code has left, as frames and records, the first to run first.
    spilled: Vec<Word>,
    /// Steps taken from the countdown to make machine code return.
    withheld: i64,
    is_unwinding: bool,
    pub(super) has_halted: bool,
    refills: u64,
    pub(super) suspended: Suspended,
    stack_floor: usize,
    pub(super) profiles: Vec<Profile>,
    /// For each predicate, the door that this PE tries first.
    pub(super) doors: Vec<Option<Door>>,
}

impl Default for Context {
    fn default() -> Self {
        Self {
            cells: [Word::default(); CELLS],
            spilled: Vec::new(),
            withheld: 0,
            is_unwinding: false,
            has_halted: false,
            refills: 0,
            suspended: Suspended::default(),
            stack_floor: 0,
            profiles: Vec::new(),
            doors: Vec::new(),
        }
    }
}

#[inline(always)]
fn stack_position() -> usize {
    let marker = 0u8;
    std::hint::black_box(&raw const marker) as usize
}

impl<'m> Pe<'m> {
    /// Reduces goals until the slice or the queue is used up.
    pub fn reduce_natively(&mut self, tier: &'m Tier) -> Result<(), Halt> {
        let predicates = self.image.program.predicates.len();
        self.native.profiles.resize(predicates, Profile::default());
        self.native.doors.resize(predicates, None);
        self.native.stack_floor = stack_position().saturating_sub(DEEPEST_STACK);
        let is_long_run = self.steps >= STEPS_IN_EXACT_ORDER;
        self.native.refills = if is_long_run { REFILLS } else { 0 };
        self.count_suspended(is_long_run);
        let result = self.run_goals(tier);
        self.count_suspended(false);
        result
    }

    #[inline(always)]
    fn run_goals(&mut self, tier: &'m Tier) -> Result<(), Halt> {
        while self.heap.countdown > 0
            && let Some(fence) = self.next_goal()?
        {
            if !matches!(self.image.route(self.site).action, Action::Code(_)) {
                self.run_system_goal()?;
                continue;
            }
            let result = self.run_goal(tier, fence.is_for_emulator());
            if result.is_ok() {
                self.follow_wakes();
            }
            if self.native.is_unwinding {
                self.end_unwinding()?;
            }
            result?;
        }
        Ok(())
    }

    /// While each goal wakes just one other, runs that from its record, past the queue.
    #[inline(always)]
    fn follow_wakes(&mut self) {
        while let [goal] = self.woken[..]
            && !self.native.is_unwinding
            && self.heap.countdown > 0
            && self.services.is_empty()
            && self.deferred.is_empty()
            && goal.priority() == self.priority
            && let route @ Route { action: Action::Code(_), .. } = self.image.route(goal.site())
            && let Some(door) = self.native.doors[route.predicate.0 as usize]
        {
            self.woken.clear();
            self.is_unsettled = false;
            if !runtime::enter_with(self, door, goal) {
                return self.schedule(goal);
            }
        }
    }

    #[inline]
    fn end_unwinding(&mut self) -> Result<(), Halt> {
        self.native.is_unwinding = false;
        self.heap.countdown += mem::take(&mut self.native.withheld);
        if self.heap.must_stop() {
            self.heap.interrupt();
        }
        let (spilled, stack) = (&mut self.native.spilled, self.heap.stack());
        while let Some(&last) = spilled.last() {
            let start = spilled.len() - Fence::words_of(last);
            spilled.drain(start..).for_each(|word| stack.push(word));
            stack.frames += 1;
        }
        if mem::take(&mut self.native.has_halted) { Err(Halt) } else { Ok(()) }
    }

    /// Runs the goal in the registers. The emulator leaves its other goals on the queue.
    #[inline(always)]
    fn run_goal(&mut self, tier: &'m Tier, mut emulate: bool) -> Result<(), Halt> {
        while let &Route { action: Action::Code(entry), predicate, .. } =
            self.image.route(self.site)
        {
            let may_enter = !mem::take(&mut emulate) && !self.must_give_way();
            if !may_enter && tier.versions(predicate).is_none() {
                self.warm_up(tier, predicate);
            }
            if may_enter && self.try_machine_code(tier, predicate)
                || self.interpret::<SINGLE>(entry)? == Flow::Proceed
            {
                break;
            }
        }
        Ok(())
    }

    /// Whether goals have been woken that must run before those of machine code. They need not in
    /// a long run, where they wait for the end of the slice unless their priority is higher.
    #[inline(always)]
    fn must_give_way(&self) -> bool {
        self.is_unsettled && (self.stretch == 0 || self.steps < STEPS_IN_EXACT_ORDER)
    }

    /// Returns whether machine code has run the goal in the registers.
    #[inline(always)]
    fn try_machine_code(&mut self, tier: &Tier, id: PredicateId) -> bool {
        self.native.doors[id.0 as usize].is_some_and(|door| runtime::enter(self, door))
            || self.find_door(tier, id).is_some_and(|door| runtime::enter(self, door))
    }

    /// Makes machine code return, with all its goals spilled.
    #[inline(always)]
    pub(super) fn unwind(&mut self) {
        self.native.is_unwinding = true;
        self.native.withheld += mem::take(&mut self.heap.countdown);
    }

    /// What follows all work done for machine code: a woken goal, or the end of the run, comes first.
    #[inline(always)]
    pub(super) fn resume_machine_code(&mut self, result: Result<(), Halt>) {
        self.native.has_halted |= result.is_err();
        if self.must_give_way() || result.is_err() {
            self.unwind();
        }
    }

    /// The countdown has run out before the goal of `self.site`. Gives it more, if nothing else
    /// needs this PE.
    pub(super) fn refill(&mut self) {
        if !self.native.spilled.is_empty() || self.native.has_halted {
            return;
        }
        if self.native.is_unwinding {
            if self.is_unsettled
                && self.native.withheld > 1
                && !self.heap.must_stop()
                && self.may_stretch()
            {
                self.native.withheld -= 1 - mem::replace(&mut self.heap.countdown, 1);
            }
        } else if self.native.refills > 0
            && !self.is_unsettled
            && stack_position() > self.native.stack_floor
            && let Some(steps) = self.further_steps()
        {
            self.native.refills -= 1;
            self.heap.forgone -= steps;
            self.heap.countdown += steps;
        }
    }

    /// Leaves the goal in the registers for when machine code has returned.
    pub(super) fn spill(&mut self, for_emulator: bool) {
        let arguments = self.registers.arguments(self.image.route(self.site).arity as usize);
        let fence = Fence::new(self.site, arguments.len());
        let fence = if for_emulator { fence.for_emulator() } else { fence };
        self.native.spilled.push(fence.0);
        self.native.spilled.extend_from_slice(arguments);
        self.native.spilled.push(fence.0);
        self.unwind();
    }

    /// Runs the goal in the registers and all that it makes, for machine code, or spills them.
    pub(super) fn run_within(&mut self, mut emulate: bool) -> Result<(), Halt> {
        let base = self.heap.stack().frames;
        loop {
            if self.heap.countdown <= 0 {
                self.refill();
            }
            let may_run = self.heap.countdown > 0 && stack_position() > self.native.stack_floor;
            match (self.image.route(self.site).action, &self.machine.native) {
                (Action::Code(_), Some(tier)) if may_run => self.run_goal(tier, emulate)?,
                // A primitive may wait for the world outside, or collect.
                _ => self.spill(emulate),
            }
            if self.heap.stack().frames == base {
                return Ok(());
            }
            if self.is_unsettled || !self.native.spilled.is_empty() || self.native.has_halted {
                self.spill_down_to(base);
                return Ok(());
            }
            emulate = self.next_goal()?.is_some_and(Fence::is_for_emulator);
        }
    }

    fn spill_down_to(&mut self, frames: usize) {
        let stack = self.heap.stack();
        while stack.frames > frames {
            let words = Fence::words_of(stack.newest(1)[0]);
            self.native.spilled.extend_from_slice(stack.newest(words));
            stack.drop_newest(words);
            stack.frames -= 1;
        }
        self.unwind();
    }
}
