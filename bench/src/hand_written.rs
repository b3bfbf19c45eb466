//! tak, queens and nrev as plain Rust functions: about the limit for compiled code.
//!
//! The algorithms are those of `programs/bench`, on lists of two-word cells. Cells come from a bump
//! arena and there is no collector: a caller takes them back by keeping its own copy of the arena.

use std::cell::Cell;
use std::hint::black_box;

/// The program of this name, as a function from its size to its answer.
pub fn find(name: &str) -> Option<fn(i64) -> i64> {
    match name {
        "tak" => Some(|size| tak(size, black_box(20), black_box(10))),
        "queens" => Some(queens),
        "nrev" => Some(repeat_nrev),
        _ => None,
    }
}

fn tak(x: i64, y: i64, z: i64) -> i64 {
    if x <= y { z } else { tak(tak(x - 1, y, z), tak(y - 1, z, x), tak(z - 1, x, y)) }
}

#[derive(Clone, Default)]
struct Cons<'a> {
    head: Cell<i64>,
    tail: Cell<List<'a>>,
}

type List<'a> = Option<&'a Cons<'a>>;

/// The cells that are still free.
#[derive(Clone, Copy)]
struct Arena<'a>(&'a [Cons<'a>]);

impl<'a> Arena<'a> {
    fn cons(&mut self, head: i64, tail: List<'a>) -> &'a Cons<'a> {
        let (cell, rest) = self.0.split_first().expect("the arena is sized for its program");
        self.0 = rest;
        cell.head.set(head);
        cell.tail.set(tail);
        cell
    }

    fn range(&mut self, last: i64) -> List<'a> {
        (1..=last).rev().fold(None, |list, number| Some(self.cons(number, list)))
    }

    fn append(&mut self, front: List<'a>, back: List<'a>) -> List<'a> {
        let Some(mut cell) = front else { return back };
        let first = self.cons(cell.head.get(), back);
        let mut last = first;
        while let Some(next) = cell.tail.get() {
            let copy = self.cons(next.head.get(), back);
            last.tail.set(Some(copy));
            (cell, last) = (next, copy);
        }
        Some(first)
    }
}

fn elements<'a>(list: List<'a>) -> impl Iterator<Item = i64> {
    std::iter::successors(list, |cell| cell.tail.get()).map(|cell| cell.head.get())
}

fn queens(size: i64) -> i64 {
    let cells = vec![Cons::default(); (3 * size * size) as usize];
    let mut arena = Arena(&cells);
    let rows = arena.range(size);
    place(arena, black_box(rows), None, None)
}

fn place<'a>(mut arena: Arena<'a>, rows: List<'a>, skipped: List<'a>, placed: List<'a>) -> i64 {
    let Some(cell) = rows else { return i64::from(skipped.is_none()) };
    let (row, rows) = (cell.head.get(), cell.tail.get());
    let mut here = 0;
    if elements(placed)
        .zip(1..)
        .all(|(queen, distance)| queen != row + distance && queen != row - distance)
    {
        let mut arena = arena;
        let free = arena.append(rows, skipped);
        let placed = arena.cons(row, placed);
        here = place(arena, free, None, Some(placed));
    }
    let skipped = arena.cons(row, skipped);
    here + place(arena, rows, Some(skipped), placed)
}

fn repeat_nrev(times: i64) -> i64 {
    let length = black_box(400);
    let cells = vec![Cons::default(); (length * length) as usize];
    let mut arena = Arena(&cells);
    let list = arena.range(length);
    (0..times).filter_map(|_| elements(nrev(&mut { arena }, black_box(list))).last()).sum()
}

fn nrev<'a>(arena: &mut Arena<'a>, list: List<'a>) -> List<'a> {
    let cell = list?;
    let reversed = nrev(arena, cell.tail.get());
    let last = arena.cons(cell.head.get(), None);
    arena.append(reversed, Some(last))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_sizes_give_the_known_answers() {
        assert_eq!(tak(18, 12, 6), 7);
        assert_eq!([1, 2, 6, 8].map(queens), [1, 0, 4, 92]);
        assert_eq!(repeat_nrev(3), 3);
    }
}
