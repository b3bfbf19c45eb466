//! Where to look in a string to tell which of a predicate's many string patterns it can be.
//!
//! A switch knows no strings, but it can go by a string's length and then by a few of its bytes.
//! Nor does it know floats, but it can go by their hashes.
//!
//! Invariant: strings of one length that agree at their first probes have the same next probe, so
//! their rows go on sharing tests.

use rustc_hash::FxHashMap;

use crate::clause::{Clause, Test};
use crate::codegen::survey::children;
use crate::term::{Name, Node};

/// Fewer strings or floats than this are compared one after another.
const INDEXED_STRINGS: usize = 8;

#[derive(Default)]
pub struct Probes {
    /// For each string, the indices of the bytes that set it apart from the others of its length.
    pub strings: FxHashMap<Name, Vec<usize>>,
    pub hashes_floats: bool,
}

pub fn probes(clauses: &[Clause]) -> Probes {
    let (mut strings, mut floats) = (Vec::new(), 0);
    let mut patterns = Vec::new();
    for clause in clauses {
        patterns.extend(&clause.head);
        patterns.extend(clause.guard.iter().filter_map(|test| match test {
            Test::Match(_, pattern, _) => Some(pattern),
            Test::Operation(_) => None,
        }));
        while let Some(pattern) = patterns.pop() {
            match clause.terms.node(pattern) {
                Node::String(text) => strings.push(text),
                Node::Float(_) => floats += 1,
                node => patterns.extend(children(node)),
            }
        }
    }
    strings.sort_unstable_by_key(|&text| (text.bytes().len(), text));
    strings.dedup();
    let mut probes = Probes { hashes_floats: floats >= INDEXED_STRINGS, ..Probes::default() };
    if strings.len() < INDEXED_STRINGS {
        return probes;
    }
    let by_length = strings.chunk_by(|a, b| a.bytes().len() == b.bytes().len());
    let mut groups: Vec<_> = by_length.map(|group| (group, Vec::new())).collect();
    while let Some((group, mut path)) = groups.pop() {
        let (first, last) = (group[0].bytes(), group[group.len() - 1].bytes());
        let from = path.last().copied().unwrap_or(0);
        let Some(index) = (from..first.len()).find(|&index| first[index] != last[index]) else {
            probes.strings.insert(group[0].clone(), path);
            continue;
        };
        path.push(index);
        let by_byte = group.chunk_by(|a, b| a.bytes()[index] == b.bytes()[index]);
        groups.extend(by_byte.map(|group| (group, path.clone())));
    }
    probes
}
