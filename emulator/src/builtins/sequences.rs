//! The builtins on vectors and strings: their checks of type, range and size.

use fghc_gc::{Kind, Word};

use super::array::Array;
use super::{Results, Stop, bound, integer};
use crate::atoms::NIL;
use crate::pe::Pe;

fn of_kind(term: Word, kinds: &[Kind], refusal: &'static str) -> Result<Array, Stop> {
    let term = bound(term)?;
    let is_one = kinds.iter().any(|&kind| term.is_object(kind));
    if is_one { Ok(Array(term)) } else { Err(Stop::Refuse(refusal)) }
}

#[inline]
pub fn vector(term: Word) -> Result<Array, Stop> {
    of_kind(term, &[Kind::Vector], "type error: a vector is needed")
}

#[inline]
pub fn string(term: Word) -> Result<Array, Stop> {
    of_kind(term, &[Kind::String], "type error: a string is needed")
}

#[inline]
pub fn array(term: Word) -> Result<Array, Stop> {
    of_kind(term, &[Kind::Vector, Kind::String], "type error: a vector or a string is needed")
}

pub fn byte(term: Word) -> Result<u8, Stop> {
    u8::try_from(integer(term)?).map_err(|_| Stop::Refuse("a character is out of range: 0 to 255"))
}

#[inline]
fn index_in(array: Array, index: Word) -> Result<usize, Stop> {
    let index = index.value() as usize;
    if index < array.len() { Ok(index) } else { Err(Stop::Refuse("the index is out of range")) }
}

/// The elements of a list, once all its cells are there.
pub fn list_elements(mut list: Word) -> Result<Vec<Word>, Stop> {
    let (mut elements, mut marker) = (Vec::new(), NIL);
    loop {
        list = bound(list)?;
        let Some((head, tail)) = list.as_list() else {
            return if list == NIL {
                Ok(elements)
            } else {
                Err(Stop::Refuse("type error: a list is needed"))
            };
        };
        // A cycle brings the walk back to the marker, which moves on at each power of two.
        if list == marker {
            return Err(Stop::Refuse("the list is cyclic"));
        }
        elements.push(head);
        if elements.len().is_power_of_two() {
            marker = list;
        }
        list = tail;
    }
}

impl Pe<'_> {
    /// Checks that a vector, a string or a structure of so many elements can be made.
    pub fn check_length(&self, kind: Kind, length: usize) -> Result<(), Stop> {
        if length > Array::MAX_LENGTH {
            let most = Array::MAX_LENGTH;
            return Err(Stop::Limit(format!(
                "{length} elements are more than the limit of {most}"
            )));
        }
        Ok(self.heap.heap().has_room(if kind == Kind::String { length / 8 } else { length })?)
    }

    /// A vector or a string, from a size or a list.
    pub fn make_array(&mut self, kind: Kind, source: Word) -> Result<Word, Stop> {
        if let Some(size) = source.as_integer() {
            let length = usize::try_from(size).map_err(|_| Stop::Refuse("the size is negative"))?;
            self.check_length(kind, length)?;
            return Ok(match kind {
                Kind::String => self.new_string(&vec![0; length]),
                _ => self.new_vector(std::iter::repeat_n(Word::integer(0), length)),
            });
        }
        let elements = list_elements(source)?;
        self.check_length(kind, elements.len())?;
        Ok(match kind {
            Kind::String => {
                self.new_string(&elements.into_iter().map(byte).collect::<Result<Vec<_>, _>>()?)
            }
            _ => self.new_vector(elements.into_iter()),
        })
    }

    #[inline]
    pub fn element(&mut self, array: Array, index: Word) -> Result<Word, Stop> {
        Ok(self.read_array(array, index_in(array, index)?))
    }

    /// The old element and the new version.
    #[inline]
    pub fn set_element(&mut self, array: Array, index: Word, new: Word) -> Result<Results, Stop> {
        let index = index_in(array, index)?;
        let new = if array.is_string() { Word::integer(byte(new)?.into()) } else { new };
        Ok(self.update_array(array, index, new))
    }
}
