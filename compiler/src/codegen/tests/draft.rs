//! Core clauses built without the reader.

use crate::builtin::Builtin;
use crate::clause::{
    Call, Clause, Definition, Goal, Operation, Origin, PredicateId, Separator, Signature,
};
use crate::term::{Name, Node, Span, TermId, Terms, VarId};

pub fn definition(name: &str, arity: u32, origin: Origin, clauses: Vec<Clause>) -> Definition {
    let signature = Signature { module: Name::new("m"), name: Name::new(name), arity };
    Definition { signature, origin, clauses }
}

pub fn operation(builtin: Builtin, inputs: &[TermId], outputs: &[TermId]) -> Operation {
    Operation { builtin, inputs: inputs.into(), outputs: outputs.into(), span: Span::default() }
}

pub fn call(predicate: u32, arguments: Vec<TermId>) -> Goal {
    let predicate = PredicateId(predicate);
    Goal::Call(Call { predicate, arguments, priority: None, node: None, span: Span::default() })
}

/// A clause being drawn at random.
pub struct Draft<'a> {
    pub clause: Clause,
    pub rng: &'a mut fastrand::Rng,
}

impl<'a> Draft<'a> {
    pub fn new(rng: &'a mut fastrand::Rng) -> Self {
        let (terms, separator, span) = (Terms::default(), Separator::None, Span::default());
        let (head, guard, body) = Default::default();
        Self { clause: Clause { terms, separator, span, head, guard, body }, rng }
    }

    pub fn add(&mut self, node: Node) -> TermId {
        self.clause.terms.add(node, Span::default())
    }

    pub fn new_variable(&mut self) -> TermId {
        let variable = self.clause.terms.new_variable(Name::new("V"));
        self.add(Node::Variable(variable))
    }

    pub fn old_variable(&mut self) -> TermId {
        match self.clause.terms.variables.len() as u32 {
            0 => self.integer(),
            count => {
                let variable = VarId(self.rng.u32(..count));
                self.add(Node::Variable(variable))
            }
        }
    }

    pub fn integer(&mut self) -> TermId {
        let value = self.rng.i64(0..4);
        self.add(Node::Integer(value))
    }

    /// Mostly an old variable, sometimes an integer.
    pub fn operand(&mut self) -> TermId {
        if self.rng.u8(..4) == 0 { self.integer() } else { self.old_variable() }
    }

    /// A term of at most this depth, whose leaves are constants or what `leaf` gives.
    pub fn term(&mut self, depth: u32, leaf: fn(&mut Self) -> TermId) -> TermId {
        let choice = self.rng.u8(..if depth == 0 { 9 } else { 14 });
        let mut child = || self.term(depth - 1, leaf);
        let node = match choice {
            0..6 => return leaf(self),
            6..8 => return self.integer(),
            8 => Node::Atom(Name::new(["a", "[]"][self.rng.usize(..2)])),
            9..11 => Node::List(child(), child()),
            11 => Node::Structure(Name::new("f"), [child()].into()),
            12 => Node::Structure(Name::new("f"), [child(), child(), child()].into()),
            _ => Node::Vector([child(), child()].into()),
        };
        self.add(node)
    }
}
