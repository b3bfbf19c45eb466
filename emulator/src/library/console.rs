//! The module `builtin`, and `display_console`: printing with no stream.

use fghc_gc::Word;

use super::Primitive;
use super::writer::{Agenda, Numbering, Style, TOP_PRIORITY, Writer};
use crate::atoms::NIL;
use crate::builtins::{Stop, integer};
use crate::pe::{Halt, Pe};

pub const PRIMITIVES: &[Primitive] = &[
    Primitive::new("builtin", "print", 1, |pe, arguments| Ok(pe.print(arguments[0], b"\n")?)),
    Primitive::new("builtin", "print", 2, |pe, arguments| {
        pe.print(arguments[0], b"")?;
        pe.give_result(arguments[1], NIL)
    }),
    Primitive::new("builtin", "putc", 2, |pe, arguments| {
        pe.write_stdout(&[integer(arguments[0])? as u8])?;
        pe.give_result(arguments[1], NIL)
    }),
];

impl Pe<'_> {
    fn write_stdout(&self, text: &[u8]) -> Result<(), Halt> {
        let state = &self.machine.library;
        state.write(&state.stdout, text).map(drop).map_err(|ending| self.halt(ending))
    }

    /// It does not yield, since other goals could change the term meanwhile.
    fn print(&mut self, term: Word, end: &[u8]) -> Result<(), Halt> {
        let (mut text, mut numbering) = (Vec::new(), Numbering::default());
        let (agenda, mut name) =
            (Agenda::new(term, TOP_PRIORITY, false), |variable| numbering.name(variable));
        let mut writer =
            Writer::new(agenda, Style::Plain, &self.machine.atoms, &mut text, &mut name);
        writer.run_to_end(|text| {
            self.write_stdout(&std::mem::take(text))?;
            if self.machine.control.has_ended() { Err(Halt) } else { Ok(()) }
        })?;
        self.spend(writer.steps);
        text.extend_from_slice(end);
        self.write_stdout(&text)
    }

    pub fn display_console(&mut self, term: Word) -> Result<Word, Stop> {
        self.print(term, b"\n")?;
        Ok(term)
    }
}
