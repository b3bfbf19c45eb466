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

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

impl std::borrow::Borrow<[u8]> for Name {
    fn borrow(&self) -> &[u8] {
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

impl Node {
    /// A structure, or a list cell if that is what the name and arity make it.
    pub fn structure(name: Name, arguments: &[TermId]) -> Self {
        match (name.bytes(), arguments) {
            (b".", &[head, tail]) => Self::List(head, tail),
            _ => Self::Structure(name, arguments.into()),
        }
    }

    /// Its arguments or elements, in order.
    pub fn subterms(&self) -> impl DoubleEndedIterator<Item = TermId> + '_ {
        let (pair, many): (_, &[TermId]) = match self {
            Self::List(head, tail) => (Some([*head, *tail]), &[]),
            Self::Structure(_, many) | Self::Vector(many) => (None, many),
            _ => (None, &[]),
        };
        pair.into_iter().flatten().chain(many.iter().copied())
    }

    /// The same node over other subterms, as many as it has.
    pub(crate) fn with_subterms(&self, subterms: &[TermId]) -> Self {
        match self {
            Self::List(..) => Self::List(subterms[0], subterms[1]),
            Self::Structure(name, _) => Self::Structure(name.clone(), subterms.into()),
            Self::Vector(_) => Self::Vector(subterms.into()),
            leaf => leaf.clone(),
        }
    }

    /// Whether the two agree in all but their subterms.
    pub(crate) fn has_shape_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::List(..), Self::List(..)) => true,
            (Self::Structure(f, a), Self::Structure(g, b)) => f == g && a.len() == b.len(),
            (Self::Vector(a), Self::Vector(b)) => a.len() == b.len(),
            _ => self == other,
        }
    }
}

/// The nodes of one term or clause, each with its place in the source.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    nodes: Vec<(Node, Span)>,
    /// Each variable's spelling: `_` for an anonymous one and for those that the compiler makes.
    pub variables: Vec<Name>,
}

impl Terms {
    pub fn with_capacity(nodes: usize) -> Self {
        Self { nodes: Vec::with_capacity(nodes), variables: Vec::new() }
    }

    /// The name and arguments of an atom or a structure.
    pub(crate) fn callable(&self, id: TermId) -> Option<(&Name, &[TermId])> {
        match self.node(id) {
            Node::Atom(name) => Some((name, &[])),
            Node::Structure(name, arguments) => Some((name, arguments)),
            _ => None,
        }
    }

    /// The arguments of a structure, if it has this name and `N` of them.
    pub(crate) fn applied<const N: usize>(&self, id: TermId, name: &str) -> Option<[TermId; N]> {
        let (own, arguments) = self.callable(id)?;
        arguments.try_into().ok().filter(|_| own.bytes() == name.as_bytes())
    }

    /// The operands of a nest of the infix operator `name`, left to right.
    pub(crate) fn operands(&self, id: TermId, name: &str) -> Vec<TermId> {
        let (mut operands, mut pending) = (Vec::new(), vec![id]);
        while let Some(id) = pending.pop() {
            match self.applied(id, name) {
                Some([left, right]) => pending.extend([right, left]),
                None => operands.push(id),
            }
        }
        operands
    }

    /// The term and all its subterms, parents first and left to right.
    pub(crate) fn preorder(&self, id: TermId) -> impl Iterator<Item = TermId> + '_ {
        let (mut first, mut pending) = (Some(id), Vec::new());
        std::iter::from_fn(move || {
            let id = first.take().or_else(|| pending.pop())?;
            pending.extend(self.node(id).subterms().rev());
            Some(id)
        })
    }

    /// Each occurrence of a variable in the term, left to right.
    pub(crate) fn occurrences(&self, id: TermId) -> impl Iterator<Item = (VarId, TermId)> + '_ {
        self.preorder(id).filter_map(|id| match self.node(id) {
            Node::Variable(variable) => Some((*variable, id)),
            _ => None,
        })
    }

    /// Copies a term of another arena. `variable` adds what an occurrence there becomes here.
    pub(crate) fn import(
        &mut self,
        from: &Terms,
        id: TermId,
        variable: &mut dyn FnMut(&mut Terms, VarId, Span) -> TermId,
    ) -> TermId {
        let (mut pending, mut done) = (Vec::new(), Vec::new());
        let mut next = (id, false);
        loop {
            let (id, visited) = next;
            let (node, span) = &from.nodes[id.0 as usize];
            let count = node.subterms().count();
            if count > 0 && !visited {
                pending.push((id, true));
                pending.extend(node.subterms().rev().map(|subterm| (subterm, false)));
            } else {
                let copy = match node {
                    Node::Variable(old) => variable(self, *old, *span),
                    _ => self.add(node.with_subterms(&done[done.len() - count..]), *span),
                };
                if pending.is_empty() {
                    return copy;
                }
                done.truncate(done.len() - count);
                done.push(copy);
            }
            next = pending.pop().unwrap_or(next);
        }
    }

    pub fn add(&mut self, node: Node, span: Span) -> TermId {
        self.nodes.push((node, span));
        TermId(self.nodes.len() as u32 - 1)
    }

    /// Frees the nodes that follow `last`, or all of them.
    pub(crate) fn drop_after(&mut self, last: Option<TermId>) {
        self.nodes.truncate(last.map_or(0, |last| last.0 as usize + 1));
        self.nodes.shrink_to_fit();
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
