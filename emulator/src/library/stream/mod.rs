//! An open file, pipe, socket or string, as a stream of messages.
//!
//! Invariant: text is handed to the shared output before any reply is given, so whoever acts on a
//! reply writes after it.

mod writing;

use fghc_compiler::code::SiteId;
use fghc_compiler::reader::{Fixity, Operators};
use fghc_gc::Word;

use super::Primitive;
use super::output::SharedOutput;
use super::service::{Hitch, Message, site_word, word_site};
use crate::atoms::NIL;
use crate::builtins::{Stop, bound, integer};
use crate::pe::Pe;

/// Its arguments: the messages, the site that opened it, its handle, what remains of a term that is
/// partly written, and the string that its text is to become.
pub const STREAM: Primitive = Primitive::service("$system", "stream", 5, run);

/// Which module opened a stream, and so which messages it has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Unix,
    Klicio,
}

pub struct Stream {
    dialect: Dialect,
    output: Option<SharedOutput>,
    /// Text of this batch that the output does not have yet.
    text: Vec<u8>,
    operators: Option<Operators>,
}

impl Stream {
    pub fn new(dialect: Dialect, output: Option<SharedOutput>) -> Self {
        Self { dialect, output, text: Vec::new(), operators: None }
    }

    /// Starts its goal, and returns the list that it listens to.
    pub fn open(self, pe: &mut Pe, origin: SiteId) -> Word {
        let (messages, handle) =
            (pe.heap.variable(), pe.machine.library.streams.put(Box::new(self)));
        pe.start(&STREAM, &[messages, site_word(origin), handle, NIL, NIL]);
        messages
    }

    fn kind(&self) -> &'static str {
        match self.dialect {
            Dialect::Unix => "an output stream of `unix`",
            Dialect::Klicio => "an output stream of `klicio`",
        }
    }

    #[inline]
    fn handle(&mut self, pe: &mut Pe, message: Message, unwritten: &mut Word) -> Result<(), Hitch> {
        if self.output.is_some() && self.write(pe, message, unwritten)? {
            return Ok(());
        }
        self.hand_over(pe)?;
        match (self.dialect, message.name, message.arity) {
            (_, b"sync", 1) => message.reply(pe, Word::integer(0)),
            (_, b"fflush", 1) if self.output.is_some() => {
                let status = self.flush(pe)?;
                message.reply(pe, status)
            }
            (Dialect::Klicio, b"addop", 3) | (Dialect::Klicio, b"rmop", 2) => {
                Ok(self.change_operator(pe, message)?)
            }
            _ => Err(Hitch::Unknown(self.kind())),
        }
    }

    fn change_operator(&mut self, pe: &Pe, message: Message) -> Result<(), Stop> {
        let name = |index| {
            let atom = bound(message.argument(index))?.as_atom();
            atom.map(|atom| pe.machine.atoms.name(atom))
                .ok_or(Stop::Refuse("type error: an atom is needed"))
        };
        let (operator, fixity) = (name(0)?, Fixity::from_name(name(1)?.bytes()));
        let fixity =
            fixity.ok_or(Stop::Refuse("the type must be fx, fy, xfx, xfy, yfx, xf or yf"))?;
        let operators = self.operators.get_or_insert_default();
        if message.arity == 2 {
            operators.remove(operator.bytes(), fixity);
        } else {
            let priority = u16::try_from(integer(message.argument(2))?);
            let priority = priority.map_err(|_| Stop::Refuse("the priority is out of range"))?;
            operators.add(operator.bytes(), fixity, priority);
        }
        Ok(())
    }
}

fn run(pe: &mut Pe, arguments: &mut [Word]) -> Result<(), Stop> {
    let [messages, origin, handle, unwritten, _] = arguments else { return Ok(()) };
    let (streams, origin) = (&pe.machine.library.streams, word_site(*origin));
    let Some(mut stream) = streams.take(*handle) else { return Ok(()) };
    let served = pe.serve(messages, origin, |pe, message| stream.handle(pe, message, unwritten));
    let Err(hitch) = stream.hand_over(pe).and(served) else { return Ok(()) };
    *handle = streams.put(stream);
    pe.resolve(hitch, arguments, origin)
}
