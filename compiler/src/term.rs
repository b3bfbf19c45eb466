//! Terms as the compiler holds them: flat arenas, so that depth costs no stack, even in `Drop`.
//!
//! Invariant: a node's children come before it in its arena.

use std::fmt;
use std::sync::Arc;

/// Integers have 61 bits.
pub const MAX_INTEGER: i64 = (1 << 60) - 1;
pub const MIN_INTEGER: i64 = -(1 << 60);

/// A range of bytes in the decoded text of a source file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

/// The spelling of an atom or a variable, or the contents of a string. KL1 text is bytes.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Name(Arc<[u8]>);

impl Name {
    pub fn new(bytes: impl AsRef<[u8]>) -> Self {
        Self(bytes.as_ref().into())
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_utf8_lossy(&self.0))
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{self}`")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TermId(pub u32);

/// An index into [`Terms::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VarId(pub u32);

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    Variable(VarId),
    Integer(i64),
    Float(f64),
    /// `[]` is the atom of that spelling.
    Atom(Name),
    String(Name),
    /// Head and tail. `'.'/2` is always held in this form.
    List(TermId, TermId),
    /// Has at least one argument.
    Structure(Name, Box<[TermId]>),
    Vector(Box<[TermId]>),
}

/// The nodes of one term or clause, each with its place in the source.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    nodes: Vec<(Node, Span)>,
    /// Each variable's spelling: `_` for an anonymous one and for those that the compiler makes.
    pub variables: Vec<Name>,
}

impl Terms {
    pub fn add(&mut self, node: Node, span: Span) -> TermId {
        self.nodes.push((node, span));
        TermId(self.nodes.len() as u32 - 1)
    }

    pub fn new_variable(&mut self, name: Name) -> VarId {
        self.variables.push(name);
        VarId(self.variables.len() as u32 - 1)
    }

    pub fn node(&self, id: TermId) -> &Node {
        &self.nodes[id.0 as usize].0
    }

    pub fn span(&self, id: TermId) -> Span {
        self.nodes[id.0 as usize].1
    }

    /// Every node, children before parents.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = TermId> + ExactSizeIterator + use<> {
        (0..self.nodes.len() as u32).map(TermId)
    }
}
