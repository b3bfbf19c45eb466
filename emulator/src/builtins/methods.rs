//! Generic objects: creating them, and their methods.

use fghc_gc::{Header, Kind, Word};

use super::{Results, Stop};
use crate::pe::Pe;

/// The classes of `Kind::Record` objects. The merger's state is 0.
#[derive(Clone, Copy)]
pub enum Class {
    /// Its module, name and arity, and the site that calls it.
    Predicate = 1,
    /// Its name.
    Module = 2,
    /// What remains to be written of a term.
    Agenda = 3,
}

impl Class {
    pub const fn header(self, fields: usize) -> Header {
        Header::new(Kind::Record, self as u32, fields)
    }

    pub fn has(self, term: Word) -> bool {
        term.is_object(Kind::Record) && term.header().name() == self as u32
    }
}

impl Pe<'_> {
    pub fn new_object(&mut self, class: Word, arguments: &[Word]) -> Result<(), Stop> {
        let class = self.machine.atoms.name(class.as_atom().unwrap_or(0));
        match (class.bytes(), arguments) {
            (b"merge", &[input, output]) => self.new_merger(input, output),
            _ => return Err(Stop::Refuse("there is no such class")),
        }
        Ok(())
    }

    pub fn method(&mut self, _name: Word, _object: Word, _arguments: &[Word]) -> Result<(), Stop> {
        Err(Stop::Refuse("the object has no such method"))
    }

    pub fn guard_method(
        &mut self,
        _name: Word,
        _object: Word,
        _inputs: &[Word],
    ) -> Result<Results, Stop> {
        Err(Stop::Refuse("the object has no such method"))
    }

    pub fn predicate_object(
        &mut self,
        _module: Word,
        _name: Word,
        _arity: Word,
    ) -> Result<Word, Stop> {
        Err(Stop::Refuse("there is no such predicate"))
    }
}
