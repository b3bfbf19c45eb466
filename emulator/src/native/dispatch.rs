//! Running goals with the native tier: from the queue into machine code, and back to the emulator.

use std::mem;

use fghc_compiler::clause::PredicateId;
use fghc_compiler::code::{Label, Reg};
use fghc_gc::{Kind, Tag, Word, deref};

use super::habit::{Habit, Profile};
use super::runtime::{self, CELLS};
use super::signature::{MAX_OUTPUTS, Positions, Signature};
use super::versions::{Tier, Version, Versions};
use crate::goal::Fence;
use crate::image::Action;
use crate::interpreter::{Flow, SINGLE};
use crate::pe::{Halt, Pe};
use crate::suspension::STRETCH;

/// Machine code unwinds at the first poll that finds its stack deeper.
const DEEPEST_STACK: usize = 512 << 10;
/// How many slices machine code may run on for. Until it returns, its outputs are hidden.
const REFILLS: u32 = 256;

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
    refills: u32,
    stack_floor: usize,
    profiles: Vec<Profile>,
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
            stack_floor: 0,
            profiles: Vec::new(),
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
        self.native.profiles.resize(self.image.program.predicates.len(), Profile::default());
        self.native.stack_floor = stack_position().saturating_sub(DEEPEST_STACK);
        self.native.refills = REFILLS;
        while self.heap.countdown > 0
            && let Some(fence) = self.next_goal()?
        {
            let Action::Code(entry) = self.image.route(self.site).action else {
                self.run_system_goal()?;
                continue;
            };
            let result = self.run_goal(tier, entry, fence.is_for_emulator());
            if self.native.is_unwinding {
                self.end_unwinding()?;
            }
            result?;
        }
        Ok(())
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
    fn run_goal(
        &mut self,
        tier: &'m Tier,
        mut entry: Label,
        mut emulate: bool,
    ) -> Result<(), Halt> {
        loop {
            if !emulate && !self.is_unsettled && self.try_machine_code(tier)? {
                return Ok(());
            }
            if self.interpret::<SINGLE>(entry)? == Flow::Proceed {
                return Ok(());
            }
            let Action::Code(next) = self.image.route(self.site).action else { return Ok(()) };
            (entry, emulate) = (next, false);
        }
    }

    /// Returns whether there was a version for the goal in the registers.
    #[inline(always)]
    fn try_machine_code(&mut self, tier: &'m Tier) -> Result<bool, Halt> {
        let id = self.image.route(self.site).predicate;
        let Some(versions) = tier.versions(id) else {
            self.warm_up(tier, id);
            return if tier.versions(id).is_some() { self.try_again(tier) } else { Ok(false) };
        };
        let (signature, is_awaited) = self.signature(&versions.habit);
        let exact = versions.iter().find(|version| version.signature == signature);
        let exact = exact.filter(|version| version.compiled().is_some());
        match exact.or_else(|| self.next_best(tier, id, versions, signature)) {
            Some(version) => self.enter(version, is_awaited).map(|()| true),
            None => Ok(false),
        }
    }

    #[cold]
    fn try_again(&mut self, tier: &'m Tier) -> Result<bool, Halt> {
        self.try_machine_code(tier)
    }

    /// Counts a goal that has no version of its own, and says whether it is time to compile one.
    #[inline]
    fn heat(&mut self, tier: &Tier, id: PredicateId) -> bool {
        let heat = &mut self.native.profiles[id.0 as usize].heat;
        *heat = heat.saturating_add(1);
        *heat > tier.hot_at(self.image, id)
    }

    #[inline(never)]
    fn warm_up(&mut self, tier: &Tier, id: PredicateId) {
        let arguments = self.registers.arguments(self.image.route(self.site).arity as usize);
        let profile = &mut self.native.profiles[id.0 as usize];
        if profile.heat < 64 || profile.heat.is_multiple_of(13) {
            profile.sample(arguments);
        }
        if self.heat(tier, id)
            && let Some(mut compiler) = tier.compiler()
        {
            compiler.versions(self.machine, tier, &self.native.profiles, id);
        }
    }

    #[inline(never)]
    fn next_best(
        &mut self,
        tier: &Tier,
        id: PredicateId,
        versions: &'m Versions,
        signature: Signature,
    ) -> Option<&'m Version> {
        if !versions.habit.is_compilable {
            return None;
        }
        if self.heat(tier, id)
            && let Some(mut compiler) = tier.compiler()
        {
            versions.request(signature).or_else(|| versions.request(Signature::default()));
            compiler.compile(self.machine, tier, &self.native.profiles, id);
            self.native.profiles[id.0 as usize].heat = 0;
        }
        let fit =
            versions.iter().filter(|it| it.compiled().is_some() && it.signature.accepts(signature));
        fit.max_by_key(|it| (it.signature == signature, it.signature.outputs.len()))
    }

    /// The best signature for the goal in the registers, and whether a goal waits for an output.
    #[inline(always)]
    fn signature(&mut self, habit: &Habit) -> (Signature, bool) {
        let registers = self.registers.window();
        let value = |position: usize| {
            let term = deref(registers.get(Reg(position as u32)));
            registers.set(Reg(position as u32), term);
            term
        };
        let (mut outputs, mut is_awaited) = (Positions::default(), false);
        for position in habit.results.iter() {
            let term = value(position);
            if term.is(Tag::Variable)
                && outputs.iter().all(|other| registers.get(Reg(other as u32)) != term)
            {
                let is_hooked = term.addr().load() != Word::UNBOUND;
                if !is_hooked || habit.streams.has(position) {
                    outputs.add(position);
                    is_awaited |= is_hooked;
                }
            }
        }
        let is_typed = habit.integers.iter().all(|position| value(position).is(Tag::Integer))
            && habit.floats.iter().all(|position| value(position).is_object(Kind::Float));
        (habit.signature(outputs, is_typed), is_awaited)
    }

    /// Runs the goal in the registers, which fits the version. One that `is_awaited` gets a stretch.
    #[inline(always)]
    fn enter(&mut self, version: &Version, is_awaited: bool) -> Result<(), Halt> {
        let Some(code) = version.compiled() else { return Ok(()) };
        let (site, outputs, registers) =
            (self.site, version.signature.outputs, self.registers.window());
        let mut variables = [Word::default(); MAX_OUTPUTS];
        for (variable, position) in variables.iter_mut().zip(outputs.iter()) {
            *variable = registers.get(Reg(position as u32));
        }
        if is_awaited {
            let stretch = self.heap.countdown.min(STRETCH.into());
            self.unwind();
            self.lend(stretch);
        }
        runtime::call(self, code);
        // `len` would count bits, which not every processor does quickly.
        for (index, (_, &variable)) in outputs.iter().zip(&variables).enumerate() {
            if !self.native.has_halted {
                self.unify(variable, self.native.cells[index], site)?;
            }
        }
        Ok(())
    }

    /// Makes machine code return, with all its goals spilled.
    #[inline(always)]
    pub(super) fn unwind(&mut self) {
        self.native.is_unwinding = true;
        self.native.withheld += mem::take(&mut self.heap.countdown);
    }

    #[inline(always)]
    fn lend(&mut self, steps: i64) {
        self.native.withheld -= steps;
        self.heap.countdown += steps;
    }

    /// What follows all work done for machine code: a woken goal, or the end of the run, comes first.
    #[inline(always)]
    pub(super) fn resume_machine_code(&mut self, result: Result<(), Halt>) {
        self.native.has_halted |= result.is_err();
        if self.is_unsettled || result.is_err() {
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
                self.lend(1 - self.heap.countdown);
            }
        } else if self.native.refills > 0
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
                (Action::Code(entry), Some(tier)) if may_run => {
                    self.run_goal(tier, entry, emulate)?
                }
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
