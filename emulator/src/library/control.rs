//! The module `system_control`.

use fghc_gc::Word;

use super::Primitive;
use crate::atoms::NIL;
use crate::builtins::{Stop, bound, structures};
use crate::lock;
use crate::pe::Pe;

const AFTER_GC: Primitive = Primitive::new("$system", "after_gc", 1, |pe, arguments| {
    if pe.heap.must_stop() {
        return Err(Stop::Yield);
    }
    pe.give_result(arguments[0], words_in_use(pe))
});

pub const PRIMITIVES: &[Primitive] = &[
    AFTER_GC,
    Primitive::new("system_control", "gc", 2, collect),
    Primitive::new("system_control", "postmortem", 3, postmortem),
];

/// It leaves out what other PEs have allocated since the last collection.
fn words_in_use(pe: &Pe) -> Word {
    Word::integer((pe.machine.heap.occupied_words() + pe.heap.fresh_words()) as i64)
}

fn collect(pe: &mut Pe, arguments: &mut [Word]) -> Result<(), Stop> {
    pe.give_result(arguments[0], words_in_use(pe))?;
    pe.machine.heap.request_major();
    pe.heap.request_collection();
    pe.push_frame(pe.image.site_of(&AFTER_GC), [arguments[1]].into_iter());
    Ok(())
}

fn postmortem(pe: &mut Pe, arguments: &mut [Word]) -> Result<(), Stop> {
    let goal = bound(arguments[1])?;
    let [name, arity] = structures::functor(goal);
    let site = pe.find_predicate(arguments[0], name, arity)?;
    let parts =
        (1..=arity.value()).map(|position| structures::argument(Word::integer(position), goal));
    let ticket = pe.weak_ticket(site, &parts.collect::<Result<Vec<_>, _>>()?);
    if let Some(earlier) = lock(&pe.machine.library.postmortem).replace(ticket) {
        pe.cancel(earlier);
    }
    pe.give_result(arguments[2], NIL)
}
