//! The modules `unix` and `klicio`.

use fghc_gc::Word;

use super::Primitive;
use super::service::{Hitch, Message};
use super::stream::{Dialect, Stream};
use crate::atoms::NIL;
use crate::builtins::{Stop, integer};
use crate::outcome::Ending;
use crate::pe::Pe;

pub const PRIMITIVES: &[Primitive] = &[
    Primitive::service("unix", "unix", 1, |pe, arguments| serve(pe, arguments, Dialect::Unix)),
    Primitive::service("klicio", "klicio", 1, |pe, arguments| {
        serve(pe, arguments, Dialect::Klicio)
    }),
    Primitive::new("unix", "exit", 1, exit),
    Primitive::new("unix", "argc", 1, argc),
    Primitive::new("unix", "argv", 1, argv),
];

fn serve(pe: &mut Pe, arguments: &mut [Word], dialect: Dialect) -> Result<(), Stop> {
    let origin = pe.site;
    let served = pe.serve(&mut arguments[0], origin, |pe, message| handle(pe, message, dialect));
    served.or_else(|hitch| pe.resolve(hitch, arguments, origin))
}

fn handle(pe: &mut Pe, message: Message, dialect: Dialect) -> Result<(), Hitch> {
    let state = &pe.machine.library;
    let output = match (message.name, message.arity) {
        (b"stdout", 1) => &state.stdout,
        (b"stderr", 1) => &state.stderr,
        _ => return Err(Hitch::Unknown("`unix`")),
    };
    let stream = Stream::new(dialect, Some(output.clone())).open(pe, message.origin);
    let result = pe.structure("normal", &[stream])?;
    message.reply(pe, result)
}

fn exit(pe: &mut Pe, arguments: &mut [Word]) -> Result<(), Stop> {
    Err(pe.halt(Ending::Exit(integer(arguments[0])? as i32)).into())
}

fn argc(pe: &mut Pe, arguments: &mut [Word]) -> Result<(), Stop> {
    pe.give_result(arguments[0], Word::integer(pe.machine.options.arguments.len() as i64))
}

fn argv(pe: &mut Pe, arguments: &mut [Word]) -> Result<(), Stop> {
    let mut list = NIL;
    for argument in pe.machine.options.arguments.iter().rev() {
        let string = pe.string(argument)?;
        list = pe.heap.list(string, list);
    }
    pe.give_result(arguments[0], list)
}
