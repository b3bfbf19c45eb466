//! Which terms of a clause are ground, and how large those are.
//!
//! One pass finds it all, since children come before their parents.

use crate::term::{Node, TermId, Terms};

pub fn children(node: &Node) -> impl DoubleEndedIterator<Item = TermId> {
    let (pair, rest): (_, &[TermId]) = match node {
        Node::List(head, tail) => (Some([*head, *tail]), &[]),
        Node::Structure(_, children) | Node::Vector(children) => (None, children),
        _ => (None, &[]),
    };
    pair.into_iter().flatten().chain(rest.iter().copied())
}

pub struct Survey {
    sizes: Vec<Option<u32>>,
}

impl Survey {
    pub fn new(terms: &Terms) -> Self {
        let mut sizes: Vec<Option<u32>> = Vec::with_capacity(terms.ids().len());
        for id in terms.ids() {
            sizes.push(match terms.node(id) {
                Node::Variable(_) => None,
                node => children(node).try_fold(1u32, |sum, child| {
                    Some(sum.saturating_add(sizes[child.0 as usize]?))
                }),
            });
        }
        Self { sizes }
    }

    /// The number of nodes of a ground term; `None` for one with a variable.
    pub fn ground_size(&self, term: TermId) -> Option<u32> {
        self.sizes[term.0 as usize]
    }

    pub fn is_ground(&self, term: TermId) -> bool {
        self.ground_size(term).is_some()
    }
}
