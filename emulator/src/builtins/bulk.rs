//! Reading many elements of vectors and strings at once: comparing, searching, splitting, joining.
//!
//! Each reads the bodies in place, strings a word at a time, and stops as soon as it knows. If a
//! version has no body, or loses it meanwhile, the work is done again on copies outside the heap.

use std::cmp::Ordering;
use std::ops::Range;

use fghc_gc::{Addr, Kind, Tag, Word, deref};

use super::array::{Array, bytes_header, pack_bytes};
use crate::pe::Pe;

/// The words of a body, or of a copy of one.
#[derive(Clone, Copy)]
enum Cells<'a> {
    Body(Addr),
    Copy(&'a [Word]),
}

impl Cells<'_> {
    #[inline(always)]
    fn word(self, index: usize) -> Word {
        match self {
            Self::Body(first) => first.add(index).load(),
            Self::Copy(words) => words[index],
        }
    }

    /// The first eight characters of a range, from the low byte up, with zeros for any it lacks.
    #[inline(always)]
    fn eight(self, Range { start, end }: Range<usize>) -> u64 {
        if start >= end {
            return 0;
        }
        let (count, skipped) = ((end - start).min(8), start % 8);
        let mut bits = self.word(start / 8).bits() >> (8 * skipped);
        if skipped + count > 8 {
            bits |= self.word(start / 8 + 1).bits() << (8 * (8 - skipped));
        }
        bits & u64::MAX >> (8 * (8 - count))
    }
}

/// What `read` makes of the bodies, if these versions have them throughout.
#[inline(always)]
fn in_place<const N: usize, R>(
    arrays: [Array; N],
    read: impl FnOnce([Cells; N]) -> R,
) -> Option<R> {
    let mut bodies = [Word::default(); N];
    for (body, array) in bodies.iter_mut().zip(arrays) {
        *body = array.body()?;
    }
    let result = read(bodies.map(|body| Cells::Body(body.slot(0))));
    arrays.iter().zip(bodies).all(|(array, body)| array.body() == Some(body)).then_some(result)
}

/// Whether any of eight characters is this one (Mycroft, 1987).
#[inline(always)]
fn has_character(eight: u64, character: u8) -> bool {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let differences = eight ^ (ONES * u64::from(character));
    differences.wrapping_sub(ONES) & !differences & ONES << 7 != 0
}

/// The first item that `test` makes something of, from the one end or from the other.
#[inline(always)]
fn first_from<R>(
    is_forward: bool,
    mut items: Range<usize>,
    test: impl FnMut(usize) -> Option<R>,
) -> Option<R> {
    if is_forward { items.find_map(test) } else { items.rev().find_map(test) }
}

impl Pe<'_> {
    /// `read` may be called twice, and then the first result is dropped.
    #[inline(always)]
    fn read_whole<const N: usize, R>(
        &mut self,
        arrays: [Array; N],
        read: impl Fn(&mut Self, [Cells; N]) -> R,
    ) -> R {
        in_place(arrays, |cells| read(self, cells)).unwrap_or_else(|| {
            let copies = arrays.map(|array| self.copy_cells(array));
            read(self, copies.each_ref().map(|words| Cells::Copy(words)))
        })
    }

    #[cold]
    fn copy_cells(&mut self, array: Array) -> Vec<Word> {
        // So a version has a body of its own after four copies at most.
        self.charge_walk(array, array.depth() + array.len() / 4);
        if array.is_string() { pack_bytes(&array.bytes()).collect() } else { array.elements() }
    }

    /// The order of two strings, and how many characters they begin with alike.
    pub fn order_strings(&mut self, left: Array, right: Array) -> (Ordering, usize) {
        let shorter = left.len().min(right.len());
        let difference = self.read_whole([left, right], |_, strings| {
            (0..shorter.div_ceil(8)).find_map(|index| {
                let [one, two] = strings.map(|cells| cells.word(index).bits());
                let same = 8 * index + (one ^ two).trailing_zeros() as usize / 8;
                (one != two && same < shorter)
                    .then(|| (one.swap_bytes().cmp(&two.swap_bytes()), same))
            })
        });
        difference.unwrap_or((left.len().cmp(&right.len()), shorter))
    }

    /// Pushes on `pairs` the elements of two vectors that are not the same word, the first on top.
    /// It stops after two that can never be equal, since no later pair can then matter.
    pub fn push_elements(&mut self, left: Array, right: Array) {
        let start = self.pairs.len();
        self.read_whole([left, right], |pe, vectors| {
            pe.pairs.truncate(start);
            for index in 0..left.len().min(right.len()) {
                let [one, two] = vectors.map(|cells| deref(cells.word(index)));
                if one != two {
                    pe.pairs.push((one, two));
                    if !one.is_pointer() && !two.is_pointer() {
                        break;
                    }
                }
            }
        });
        self.pairs[start..].reverse();
    }

    /// The first or the last index of a character, within a range of a string.
    pub fn find_character(
        &mut self,
        string: Array,
        range: Range<usize>,
        is_forward: bool,
        character: u8,
    ) -> Option<usize> {
        let by_words = in_place([string], |[cells]| {
            first_from(is_forward, range.start / 8..range.end.div_ceil(8), |word| {
                let eight = cells.word(word).bits();
                has_character(eight, character).then_some(())?;
                let indices = range.start.max(8 * word)..range.end.min(8 * word + 8);
                first_from(is_forward, indices, |index| {
                    (eight.to_le_bytes()[index % 8] == character).then_some(index)
                })
            })
        });
        // A search is often far shorter than a copy would be.
        by_words.unwrap_or_else(|| {
            first_from(is_forward, range, |index| {
                (self.read_array(string, index).value() == character.into()).then_some(index)
            })
        })
    }

    /// The elements before an index, and the rest. The caller has checked the index, and the room.
    pub fn split_array(&mut self, array: Array, at: usize) -> (Word, Word) {
        self.read_whole([array], |pe, [cells]| {
            let mut part = |start: usize, end: usize| {
                if array.is_string() {
                    pe.string_of(end - start, |index| cells.eight(start + index..end))
                } else {
                    pe.new_vector((start..end).map(|index| cells.word(index)))
                }
            };
            (part(0, at), part(at, array.len()))
        })
    }

    /// Both are vectors, or both strings. The caller has checked that there is room.
    pub fn join_arrays(&mut self, left: Array, right: Array) -> Word {
        let (seam, rest) = (left.len(), right.len());
        self.read_whole([left, right], |pe, [one, two]| {
            if !left.is_string() {
                let element = |index: usize| match index.checked_sub(seam) {
                    Some(index) => two.word(index),
                    None => one.word(index),
                };
                return pe.new_vector((0..seam + rest).map(element));
            }
            pe.string_of(seam + rest, |index| match seam.saturating_sub(index) {
                0 => two.eight(index - seam..rest),
                before @ 1..8 => one.eight(index..seam) | two.eight(0..rest) << (8 * before),
                _ => one.word(index / 8).bits(),
            })
        })
    }

    /// A string, given its eight characters from each index that is a multiple of eight.
    #[inline(always)]
    fn string_of(&mut self, length: usize, eight: impl Fn(usize) -> u64) -> Word {
        let header = bytes_header(length);
        let words = (0..header.size()).map(|index| Word::from_bits(eight(8 * index)));
        let body = self.heap.object(Tag::Object, header, words);
        self.version(Kind::String, body, length)
    }
}
