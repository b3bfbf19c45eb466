//! Predicates that the host defines.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use fghc_compiler::clause::Origin;
use fghc_gc::Word;

use super::Term;
use super::export::Exporter;
use crate::builtins::Stop;
use crate::library::{self, Primitive};
use crate::pe::Pe;

/// From the inputs to the outputs, or to the cause of an error.
pub type Function = Arc<dyn Fn(Vec<Term>) -> Result<Vec<Term>, String> + Send + Sync>;

#[derive(Clone)]
pub struct HostPredicate {
    /// How many of the arguments, from the first, are inputs.
    pub inputs: usize,
    pub function: Function,
}

/// Stands for every primitive that the compiler was given after the library's own.
pub static CALL: Primitive = Primitive::new("$host", "call", 0, call);

fn call(pe: &mut Pe, arguments: &mut [Word]) -> Result<(), Stop> {
    let origin = pe.image.program.predicate(pe.image.route(pe.site).predicate).origin;
    let index = match origin {
        Origin::Primitive(index) => (index as usize).checked_sub(library::primitives().count()),
        _ => None,
    };
    let predicate = index.and_then(|index| pe.machine.host.predicates.get(index));
    let predicate = predicate.ok_or(Stop::Refuse("the host has not defined this predicate"))?;
    let (inputs, outputs) = arguments.split_at(predicate.inputs.min(arguments.len()));
    pe.require_ground(inputs)?;
    let mut exporter = Exporter::new(&pe.machine.atoms);
    let inputs = inputs.iter().map(|&input| exporter.export(input)).collect();
    let results = catching_panics(|| (predicate.function)(inputs))
        .map_err(|message| Stop::Error(format!("the host predicate panicked ({message})")))?
        .map_err(Stop::Error)?;
    // A call may take any time, so the PE polls soon.
    pe.spend(64);
    outputs.iter().zip(&results).try_for_each(|(&output, result)| {
        let result = pe.copy_in(result)?;
        pe.give_result(output, result)
    })
}

/// Runs code of the host's. The error is what it panicked with.
pub fn catching_panics<T>(code: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(code)).map_err(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str);
        message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message").into()
    })
}
