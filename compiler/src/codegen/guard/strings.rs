//! Where to look in a string to tell which of a predicate's many string patterns it can be.
//!
//! A switch knows no strings, but it can go by a string's length and then by a few of its bytes.
//!
//! Invariant: strings of one length that agree at their first probes have the same next probe, so
//! their rows go on sharing tests.

use rustc_hash::FxHashMap;

use crate::clause::{Clause, Test};
use crate::codegen::survey::children;
use crate::term::{Name, Node};

/// Fewer strings than this are compared one after another.
const INDEXED_STRINGS: usize = 8;

/// For each string, the indices of the bytes that set it apart from the others of its length.
pub type Probes = FxHashMap<Name, Vec<usize>>;

pub fn probes(clauses: &[Clause]) -> Probes {
    let mut strings = Vec::new();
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
                node => patterns.extend(children(node)),
            }
        }
    }
    strings.sort_unstable_by_key(|&text| (text.bytes().len(), text));
    strings.dedup();
    let mut probes = Probes::default();
    if strings.len() < INDEXED_STRINGS {
        return probes;
    }
    let by_length = strings.chunk_by(|a, b| a.bytes().len() == b.bytes().len());
    let mut groups: Vec<_> = by_length.map(|group| (group, Vec::new())).collect();
    while let Some((group, mut path)) = groups.pop() {
        let (first, last) = (group[0].bytes(), group[group.len() - 1].bytes());
        let from = path.last().copied().unwrap_or(0);
        let Some(index) = (from..first.len()).find(|&index| first[index] != last[index]) else {
            probes.insert(group[0].clone(), path);
            continue;
        };
        path.push(index);
        let by_byte = group.chunk_by(|a, b| a.bytes()[index] == b.bytes()[index]);
        groups.extend(by_byte.map(|group| (group, path.clone())));
    }
    probes
}
