//! The operator table, which a stream can change while the program runs.
//!
//! Invariant: a name has at most one prefix, one infix and one postfix definition.

use std::sync::{Arc, LazyLock};

use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fixity {
    Fx,
    Fy,
    Xfx,
    Xfy,
    Yfx,
    Xf,
    Yf,
}

impl Fixity {
    /// From its KL1 name, such as `xfy`.
    pub fn from_name(name: &[u8]) -> Option<Self> {
        Some(match name {
            b"fx" => Self::Fx,
            b"fy" => Self::Fy,
            b"xfx" => Self::Xfx,
            b"xfy" => Self::Xfy,
            b"yfx" => Self::Yfx,
            b"xf" => Self::Xf,
            b"yf" => Self::Yf,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operator {
    pub fixity: Fixity,
    pub priority: u16,
}

impl Operator {
    /// The highest priority of the operand on its left.
    pub fn left(self) -> u16 {
        self.operand(matches!(self.fixity, Fixity::Yfx | Fixity::Yf))
    }

    /// The highest priority of the operand on its right.
    pub fn right(self) -> u16 {
        self.operand(matches!(self.fixity, Fixity::Xfy | Fixity::Fy))
    }

    fn operand(self, associates: bool) -> u16 {
        self.priority.saturating_sub(u16::from(!associates))
    }
}

/// All that the table says of one name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Definitions {
    pub prefix: Option<Operator>,
    pub infix: Option<Operator>,
    pub postfix: Option<Operator>,
}

impl Definitions {
    /// The highest priority among them, or 0 if there is none.
    pub fn highest_priority(self) -> u16 {
        let all = [self.prefix, self.infix, self.postfix];
        all.into_iter().flatten().map(|operator| operator.priority).max().unwrap_or(0)
    }

    fn slot(&mut self, fixity: Fixity) -> &mut Option<Operator> {
        match fixity {
            Fixity::Fx | Fixity::Fy => &mut self.prefix,
            Fixity::Xfx | Fixity::Xfy | Fixity::Yfx => &mut self.infix,
            Fixity::Xf | Fixity::Yf => &mut self.postfix,
        }
    }
}

/// Copies share their entries until one of them changes. The default is KL1's standard table.
#[derive(Clone, Debug)]
pub struct Operators(Arc<FxHashMap<Box<[u8]>, Definitions>>);

const STANDARD: &[(u16, Fixity, &str)] = &[
    (1200, Fixity::Xfx, ":- -->"),
    (1200, Fixity::Fx, ":- ?-"),
    (1150, Fixity::Fx, "implicit local_implicit mode public with_macro"),
    (1100, Fixity::Xfy, ";"),
    (1050, Fixity::Xfy, "->"),
    (1000, Fixity::Xfy, ","),
    (900, Fixity::Fy, r"\+ spy nospy"),
    (800, Fixity::Xfy, ":"),
    (700, Fixity::Xfy, "@"),
    (700, Fixity::Xfx, r"= \= == \== =.. is := < > =< >= =:= =\= @< @> @=< @>="),
    (700, Fixity::Xfx, "<= => <== <<= += -= *= /= &< &> &=< &>= &<="),
    (700, Fixity::Xfx, r"$:= $< $> $=< $>= $<= $=:= $=\= $+= $-= $*= $/="),
    (700, Fixity::Xfx, r"$$:= $$< $$> $$=< $$>= $$<= $$=:= $$=\="),
    (500, Fixity::Yfx, r"+ - /\ \/ xor"),
    (500, Fixity::Fx, "+ -"),
    (400, Fixity::Yfx, "* / // << >>"),
    (300, Fixity::Xfx, "mod"),
    (300, Fixity::Xfy, "**"),
    (300, Fixity::Fy, "~ $~"),
    (200, Fixity::Xfy, "^"),
    (200, Fixity::Fx, "&"),
    (150, Fixity::Xf, "++ --"),
    (100, Fixity::Xfx, "#"),
    (100, Fixity::Fx, "#"),
    (90, Fixity::Xfx, "::"),
    (80, Fixity::Fx, "module"),
];

impl Default for Operators {
    fn default() -> Self {
        static TABLE: LazyLock<Operators> = LazyLock::new(|| {
            let mut table = Operators::empty();
            for &(priority, fixity, names) in STANDARD {
                names.split(' ').for_each(|name| table.add(name.as_bytes(), fixity, priority));
            }
            table
        });
        TABLE.clone()
    }
}

impl Operators {
    pub fn empty() -> Self {
        Self(Arc::default())
    }

    pub fn get(&self, name: &[u8]) -> Definitions {
        self.0.get(name).copied().unwrap_or_default()
    }

    /// Replaces the name's definition of the same class: prefix, infix or postfix.
    pub fn add(&mut self, name: &[u8], fixity: Fixity, priority: u16) {
        let definitions = Arc::make_mut(&mut self.0).entry(name.into()).or_default();
        *definitions.slot(fixity) = Some(Operator { fixity, priority });
    }

    /// Removes the name's definition of the same class as `fixity`.
    pub fn remove(&mut self, name: &[u8], fixity: Fixity) {
        if let Some(definitions) = Arc::make_mut(&mut self.0).get_mut(name) {
            *definitions.slot(fixity) = None;
        }
    }
}
