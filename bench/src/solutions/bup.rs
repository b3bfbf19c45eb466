//! A chart parser for the grammar of `programs/bup.kl1`. It counts trees and builds none.

use std::collections::HashMap;

use super::MODULUS;

const DEFAULT_PHRASES: u32 = 4;
const OPENING: &str = "the old man saw her duck";
const PHRASES: [&str; 3] = ["in the park", "on a hill", "with her old telescope"];

const GRAMMAR: &[(&str, &[&str])] = &[
    ("s", &["np vp"]),
    ("np", &["det nominal", "pronoun", "np pp"]),
    ("nominal", &["noun", "adjective nominal"]),
    ("vp", &["verb", "verb np", "perceive np", "perceive np vp", "vp pp"]),
    ("pp", &["preposition np"]),
    ("det", &["a", "the", "her"]),
    ("pronoun", &["her"]),
    ("adjective", &["old"]),
    ("noun", &["old", "man", "saw", "duck", "park", "hill", "telescope"]),
    ("verb", &["man", "duck", "park"]),
    ("perceive", &["saw"]),
    ("preposition", &["in", "on", "with"]),
];

/// The ways to parse a span, and the depths of its words summed over all of them.
#[derive(Clone, Copy, Default)]
struct Parses {
    count: u64,
    depths: u64,
}

struct Chart {
    words: Vec<&'static str>,
    spans: HashMap<(&'static str, usize, usize), Parses>,
}

impl Chart {
    fn symbol(&mut self, symbol: &'static str, from: usize, to: usize) -> Parses {
        let Some((_, bodies)) = GRAMMAR.iter().find(|(head, _)| *head == symbol) else {
            return Parses { count: u64::from(self.words[from..to] == [symbol]), depths: 0 };
        };
        if let Some(&known) = self.spans.get(&(symbol, from, to)) {
            return known;
        }
        let mut all = Parses::default();
        for body in *bodies {
            let Parses { count, depths } = self.sequence(body, from, to);
            all.count += count;
            // The new root puts every word one level deeper.
            all.depths += depths + count * (to - from) as u64;
        }
        self.spans.insert((symbol, from, to), all);
        all
    }

    fn sequence(&mut self, symbols: &'static str, from: usize, to: usize) -> Parses {
        let Some((first, rest)) = symbols.split_once(' ') else {
            return self.symbol(symbols, from, to);
        };
        let mut all = Parses::default();
        for split in from + 1..to {
            let left = self.symbol(first, from, split);
            let right = self.sequence(rest, split, to);
            all.count += left.count * right.count;
            all.depths += left.depths * right.count + left.count * right.depths;
        }
        all
    }
}

pub fn expected(size: Option<u32>) -> String {
    let phrases = PHRASES.iter().cycle().take(size.unwrap_or(DEFAULT_PHRASES) as usize);
    let words: Vec<_> = [OPENING].iter().chain(phrases).flat_map(|text| text.split(' ')).collect();
    let length = words.len();
    let Parses { count, depths } = Chart { words, spans: HashMap::new() }.symbol("s", 0, length);
    format!("parses({count},{})\n", depths % MODULUS)
}
