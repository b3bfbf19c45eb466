//! What the outcome of one test says about the steps that a row has left.
//!
//! Invariant: a step with results leaves a row only when that very test has run, and then it
//! leaves every row. So no register is read before it is written, and none that a wait has
//! dereferenced is written again.

use rustc_hash::FxHashMap;

use super::test::{Kinds, Step, Test, TestId, Tests, Value};
use crate::code::Key;

/// The steps that a row has left. Equal lists have equal numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Steps(u32);

impl Steps {
    pub const EMPTY: Self = Self(0);
}

/// A test has run, and found the answer `holds`.
#[derive(Clone, Copy)]
pub struct Fact {
    pub test: TestId,
    pub holds: bool,
}

enum Inference {
    Answer(bool),
    Ask(Step),
}

pub struct Learner<'a> {
    pub tests: &'a mut Tests,
    /// Each list but the empty one: its first step, the rest, and its length.
    cells: Vec<(Step, Steps, u32)>,
    lists: FxHashMap<(Step, Steps), Steps>,
}

impl<'a> Learner<'a> {
    pub fn new(tests: &'a mut Tests) -> Self {
        Self { tests, cells: Vec::new(), lists: FxHashMap::default() }
    }

    pub fn prepend(&mut self, steps: &[Step], rest: Steps) -> Steps {
        steps.iter().rev().fold(rest, |rest, &step| {
            let length = self.length(rest) as u32 + 1;
            *self.lists.entry((step, rest)).or_insert_with(|| {
                self.cells.push((step, rest, length));
                Steps(self.cells.len() as u32)
            })
        })
    }

    pub fn split(&self, steps: Steps) -> Option<(Step, Steps)> {
        let (first, rest, _) = self.cells[steps.0.checked_sub(1)? as usize];
        Some((first, rest))
    }

    pub fn length(&self, steps: Steps) -> usize {
        steps.0.checked_sub(1).map_or(0, |index| self.cells[index as usize].2 as usize)
    }

    fn iter(&self, steps: Steps) -> impl Iterator<Item = Step> {
        std::iter::successors(self.split(steps), |&(_, rest)| self.split(rest)).map(|cell| cell.0)
    }

    /// The test by which a row first asks for a key of `subject`, and that key.
    pub fn key_of(&self, steps: Steps, subject: Value) -> Option<(TestId, Key)> {
        self.iter(steps).find_map(|step| {
            let (value, key) = self.tests.key(step)?;
            (value == subject).then_some((step.test, key))
        })
    }

    /// Whether a row cannot succeed before `test`, which has to wait, can be answered.
    pub fn is_held_up(&self, steps: Steps, test: TestId) -> bool {
        let subject = self.tests[test].subject();
        self.iter(steps).any(|step| {
            step.test == test || subject.is_some() && self.tests[step.test].subject() == subject
        })
    }

    /// What a row has left in the light of a fact, or `None` if the row is refuted. This takes
    /// constant time if the row begins with the same test, or with a key of the same subject.
    pub fn learn(&mut self, steps: Steps, fact: Fact) -> Option<Steps> {
        let subject = self.tests[fact.test].subject();
        let mut kept = Vec::new();
        // The steps from `unchanged` on need no new cells; `before` of `kept` precede them.
        let (mut before, mut unchanged) = (0, steps);
        let mut next = steps;
        while let Some((step, rest)) = self.split(next) {
            match self.infer(step, fact) {
                Inference::Answer(answer) if answer != step.expect => return None,
                Inference::Answer(_) => (before, unchanged) = (kept.len(), rest),
                Inference::Ask(new) => {
                    kept.push(new);
                    if new != step {
                        (before, unchanged) = (kept.len(), rest);
                    }
                }
            }
            // From here on the row knows by itself all that the fact says.
            let keyed = self.tests.key(step).is_some_and(|(value, _)| Some(value) == subject);
            if keyed || step.test == fact.test {
                break;
            }
            next = rest;
        }
        Some(self.prepend(&kept[..before], unchanged))
    }

    fn infer(&mut self, step: Step, Fact { test, holds }: Fact) -> Inference {
        use Inference::{Answer, Ask};
        use Test::{Below, Equal, Is, Kind, Less};
        if step.test == test {
            return Answer(holds);
        }
        let negation = |tests: &mut Tests, other| {
            Ask(Step { test: tests.intern(other), expect: !step.expect, ..step })
        };
        match (&self.tests[test], &self.tests[step.test]) {
            (Is(a, _), Is(b, _)) if a == b && holds => Answer(false),
            (Is(a, Key::Integer(n)), Below(b, limit)) if a == b && holds => Answer(n < limit),
            (Below(a, limit), Is(b, Key::Integer(n))) if a == b && (n < limit) != holds => {
                Answer(false)
            }
            (Below(a, known), Below(b, asked)) if a == b && (known < asked) == holds => {
                Answer(holds)
            }
            (Less(a, b), Less(c, d)) if (a, b) == (d, c) && holds => Answer(false),
            // Of `<`, `=` and `>`, when one is false each of the others is the other's negation.
            (&Less(a, b), &Equal(c, d)) if (a.min(b), a.max(b)) == (c, d) => {
                if holds {
                    Answer(false)
                } else {
                    negation(self.tests, Less(b, a))
                }
            }
            (Equal(a, b), Less(c, d)) if holds && (a, b) == (c.min(d), c.max(d)) => Answer(false),
            (&Equal(a, b), &Less(c, d)) if (a, b) == (d, c) => negation(self.tests, Less(a, b)),
            (known, asked) if known.subject().is_some() && known.subject() == asked.subject() => {
                let kinds = step.kinds
                    & match *known {
                        Kind(_, kinds) if holds => kinds,
                        Kind(_, kinds) => Kinds::BOUND & !kinds,
                        Is(_, key) if holds => key.into(),
                        _ => Kinds::BOUND,
                    };
                match *asked {
                    Kind(_, wanted) if !kinds.meets(wanted) => Answer(false),
                    Kind(_, wanted) if kinds.within(wanted) => Answer(true),
                    Is(_, key) if !kinds.meets(key.into()) => Answer(false),
                    _ => Ask(Step { kinds, ..step }),
                }
            }
            _ => Ask(step),
        }
    }
}
