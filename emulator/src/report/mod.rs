//! What a user is told when a run goes wrong.

use fghc_compiler::code::{SiteId, Target};
use fghc_compiler::diagnostic::Diagnostic;
use fghc_gc::{Tag, Word, deref};

use crate::goal::Record;
use crate::outcome::Ending;
use crate::pe::{Halt, Pe};

impl Pe<'_> {
    /// A term as text, cut short if it is large.
    pub fn describe(&self, term: Word) -> String {
        self.describe_within(term, 4)
    }

    fn describe_within(&self, term: Word, depth: usize) -> String {
        let term = deref(term);
        let part = |part| self.describe_within(part, depth - 1);
        match term.tag() {
            Tag::Integer => term.value().to_string(),
            Tag::Atom => self.machine.atoms.name(term.as_atom().unwrap_or(0)).to_string(),
            Tag::Variable => "_".into(),
            Tag::List if depth > 0 => {
                format!("[{}|{}]", part(term.addr().get()), part(term.addr().add(1).get()))
            }
            Tag::Structure if depth > 0 => {
                let parts: Vec<_> =
                    (0..term.header().size().min(8)).map(|n| part(term.field(n))).collect();
                format!("{}({})", self.machine.atoms.name(term.header().name()), parts.join(","))
            }
            _ => "...".into(),
        }
    }

    fn describe_goal(&self, site: SiteId, arguments: &[Word]) -> String {
        let name = match self.image.program.site(site).target {
            Target::Predicate(id) => self.image.program.predicate(id).signature.name.to_string(),
            Target::Builtin { builtin, .. } => builtin.name().into(),
            Target::Unification => "=".into(),
        };
        let arguments: Vec<_> = arguments.iter().map(|&term| self.describe(term)).collect();
        format!("{name}({})", arguments.join(","))
    }

    /// An error in the goal of this site and these arguments.
    pub fn error_report(&self, site: SiteId, arguments: &[Word], cause: &str) -> Diagnostic {
        let report = Diagnostic::error(format!("{cause}: {}", self.describe_goal(site, arguments)));
        self.image
            .program
            .site(site)
            .span
            .into_iter()
            .fold(report, |report, span| report.at(span, ""))
    }

    /// Ends the run because no clause applies to the goal in the registers.
    #[cold]
    pub fn fail_goal(&mut self) -> Halt {
        self.raise(self.site, self.arguments(), "no clause applies")
    }

    /// Ends the run because `terms` differ at `parts`.
    #[cold]
    pub fn fail_unification(
        &self,
        site: SiteId,
        terms: (Word, Word),
        _parts: (Word, Word),
    ) -> Halt {
        self.raise(site, &[terms.0, terms.1], "unification failed")
    }

    /// Reports the goals that wait when nothing can run.
    pub fn deadlock(&mut self, waiting: &[Record]) -> Ending {
        let arguments: Vec<_> = waiting[0].arguments().collect();
        Ending::Deadlock(self.error_report(waiting[0].site(), &arguments, "deadlock"))
    }
}
