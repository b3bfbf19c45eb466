//! Terms for the evaluator: as the source spells them, and as values. Only the reader is shared
//! with the system under test.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashMap;
use std::fmt::Write;
use std::rc::Rc;

use fghc_compiler::reader::{Operators, Reader};
use fghc_compiler::term::{Node, TermId, Terms};

/// The name under which a vector is kept as a compound.
pub const VECTOR: &str = "{}";

#[derive(Clone)]
pub enum Term {
    /// A variable of the source, by its number in the clause.
    Slot(usize),
    Variable(Rc<Variable>),
    Integer(i64),
    Float(f64),
    String(Rc<[u8]>),
    /// Also an atom, a list cell or a vector.
    Compound(Rc<str>, Rc<[Term]>),
}

#[derive(Default)]
pub struct Variable {
    pub value: OnceCell<Term>,
    /// The goals that wait for it, by their numbers.
    pub waiters: RefCell<Vec<usize>>,
}

/// The steps that are left. Everything that could take long spends them.
pub struct Budget(pub Cell<u64>);

/// The program is of no use: it runs too long, or the language leaves its answer open.
pub struct Unsuitable;

impl Budget {
    pub fn spend(&self, steps: usize) -> Result<(), Unsuitable> {
        self.0.set(self.0.get().checked_sub(steps as u64).ok_or(Unsuitable)?);
        Ok(())
    }
}

impl Term {
    /// Each clause of a text, which ends its line, and how many variables it has.
    pub fn read(text: &str) -> Result<Vec<(Self, usize)>, String> {
        let (mut reader, operators) = (Reader::default(), Operators::default());
        text.split_inclusive(".\n")
            .filter_map(|clause| reader.read(clause.as_bytes(), &operators).transpose())
            .map(|clause| clause.map_err(|error| error.title))
            .map(|clause| clause.map(|c| (Self::from(&c.terms, c.root), c.terms.variables.len())))
            .collect()
    }

    fn from(terms: &Terms, id: TermId) -> Self {
        let node = terms.node(id);
        let parts = node.subterms().map(|id| Self::from(terms, id));
        match node {
            Node::Variable(variable) => Self::Slot(variable.0 as usize),
            Node::Integer(value) => Self::Integer(*value),
            Node::Float(value) => Self::Float(*value),
            Node::String(text) => Self::String(text.bytes().into()),
            Node::Atom(name) | Node::Structure(name, _) => Self::compound(&name.to_string(), parts),
            Node::List(head, tail) => {
                Self::cons(Self::from(terms, *head), Self::from(terms, *tail))
            }
            Node::Vector(_) => Self::compound(VECTOR, parts),
        }
    }

    pub fn compound(name: &str, parts: impl IntoIterator<Item = Self>) -> Self {
        Self::Compound(name.into(), parts.into_iter().collect())
    }

    pub fn cons(head: Self, tail: Self) -> Self {
        Self::compound(".", [head, tail])
    }

    pub fn variable() -> Self {
        Self::Variable(Rc::default())
    }

    /// The name and the parts of a compound. Anything else has an empty name.
    pub fn split(&self) -> (&str, &[Self]) {
        match self {
            Self::Compound(name, parts) => (name, parts),
            _ => ("", &[]),
        }
    }

    /// The terms that an associative operator joins.
    pub fn joined_by(&self, operator: &str) -> Vec<&Self> {
        match self.split() {
            (name, [left, right]) if name == operator => {
                [left.joined_by(operator), right.joined_by(operator)].concat()
            }
            _ => vec![self],
        }
    }

    pub fn visit_slots(&self, visit: &mut impl FnMut(usize)) {
        match self {
            Self::Slot(slot) => visit(*slot),
            _ => self.split().1.iter().for_each(|part| part.visit_slots(visit)),
        }
    }

    pub fn resolved(&self) -> &Self {
        let mut term = self;
        while let Self::Variable(variable) = term
            && let Some(value) = variable.value.get()
        {
            term = value;
        }
        term
    }

    /// One text for each value, with floats to the sixteen digits that an answer shows.
    /// Variables are numbered in the order in which they come.
    pub fn write(&self, text: &mut String, budget: &Budget) -> Result<(), Unsuitable> {
        self.write_among(text, budget, &mut HashMap::new())
    }

    fn write_among(
        &self,
        text: &mut String,
        budget: &Budget,
        numbers: &mut HashMap<usize, usize>,
    ) -> Result<(), Unsuitable> {
        budget.spend(1)?;
        let next = numbers.len();
        let mut number = |identity| *numbers.entry(identity).or_insert(next);
        match self.resolved() {
            Self::Slot(slot) => write!(text, "_{}", number(*slot)).unwrap(),
            Self::Variable(cell) => write!(text, "_{}", number(Rc::as_ptr(cell).addr())).unwrap(),
            Self::Integer(value) => write!(text, "{value}").unwrap(),
            Self::Float(value) if value.abs() < 1e300 => write!(text, "{value:.15e}").unwrap(),
            Self::Float(_) => return Err(Unsuitable),
            Self::String(bytes) => write!(text, "\"{}\"", bytes.escape_ascii()).unwrap(),
            Self::Compound(name, parts) => {
                text.push_str(name);
                for (index, part) in parts.iter().enumerate() {
                    text.push(if index == 0 { '(' } else { ',' });
                    part.write_among(text, budget, numbers)?;
                }
                text.extend(parts.first().map(|_| ')'));
            }
        }
        Ok(())
    }
}
