//! `fghc check` and `fghc compile`: the commands that run nothing.

use clap::Args;
use fghc_compiler::Goal;
use fghc_compiler::clause::Origin;
use fghc_compiler::code::Predicate;

use super::load::SourceFlags;
use super::status::{Status, print};

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    source: SourceFlags,
    /// Print the diagnostics on standard output as a JSON array, for editors
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn execute(self) -> Result<Status, Status> {
        if !self.json {
            return self.source.load(Goal::None).map(|_| Status::DONE);
        }
        let (sources, compiled) = self.source.compile(Goal::None)?;
        let records: Vec<_> = compiled.diagnostics.iter().map(|one| one.record(&sources)).collect();
        print(format!("{:#}\n", serde_json::json!(records)))?;
        Ok(if compiled.program.is_some() { Status::DONE } else { Status::BAD_INPUT })
    }
}

#[derive(Args)]
pub struct Compile {
    #[command(flatten)]
    source: SourceFlags,
}

impl Compile {
    pub fn execute(self) -> Result<Status, Status> {
        let program = self.source.load(Goal::None)?.program;
        let is_own = |predicate: &Predicate| {
            let owner = program.predicate(program.site(predicate.site).owner);
            [predicate, owner]
                .iter()
                .all(|p| !matches!(p.origin, Origin::Library | Origin::Primitive(_)))
        };
        print(program.listing(is_own))?;
        Ok(Status::DONE)
    }
}
