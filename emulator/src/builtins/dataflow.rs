//! The short way for a body's integer arithmetic that has to wait, as much of it does in a program
//! written as a flow of data. Errors, and runs that are observed, take the way of all builtins.

use fghc_compiler::builtin::Builtin;
use fghc_compiler::code::SiteId;
use fghc_gc::{Tag, Word, deref};

use super::arithmetic;
use crate::image::Action;
use crate::pe::{Halt, Pe};

enum Attempt {
    Gives(Word),
    WaitsFor(Word),
}

impl Pe<'_> {
    #[inline(always)]
    fn attempt(&self, op: Builtin, left: Word, right: Word) -> Option<Attempt> {
        if !arithmetic::is_binary(op) || self.is_observed() {
            return None;
        }
        let (left, right) = (deref(left), deref(right));
        match (left.tag(), right.tag()) {
            (Tag::Integer, Tag::Integer) => arithmetic::quick(op, left, right).map(Attempt::Gives),
            (Tag::Variable, _) => Some(Attempt::WaitsFor(left)),
            (Tag::Integer, Tag::Variable) => Some(Attempt::WaitsFor(right)),
            _ => None,
        }
    }

    #[inline(always)]
    fn wait_for_operand(&mut self, site: SiteId, arguments: [Word; 3], variable: Word) {
        let record = self.record(site, arguments.into_iter());
        self.suspend_on(record, variable, true);
    }

    /// The result of an operation, or a variable for it. With `None`, nothing has been done.
    #[inline(always)]
    pub fn start_arithmetic(
        &mut self,
        op: Builtin,
        site: SiteId,
        left: Word,
        right: Word,
    ) -> Option<Word> {
        Some(match self.attempt(op, left, right)? {
            Attempt::Gives(result) => result,
            Attempt::WaitsFor(variable) => {
                self.note_waiting_builtin();
                let result = self.heap.variable();
                self.wait_for_operand(site, [left, right, result], variable);
                result
            }
        })
    }

    /// Runs the goal in the registers, if it is such an operation that has been woken.
    #[inline(always)]
    pub fn resume_arithmetic(&mut self) -> Option<Result<(), Halt>> {
        let site = self.site;
        let Action::Builtin { builtin, .. } = self.image.route(site).action else { return None };
        let &[left, right, output] = self.arguments() else { return None };
        Some(match self.attempt(builtin, left, right)? {
            Attempt::Gives(result) => self.unify(output, result, site),
            Attempt::WaitsFor(variable) => {
                self.wait_for_operand(site, [left, right, output], variable);
                Ok(())
            }
        })
    }
}
