//! A clause's body to straight-line code.
//!
//! [`lower`] makes a graph of what the body builds and does, [`delay`] turns the operations that
//! would surely wait into calls, [`order`] puts the graph in a line and [`emit`] gives it registers.
//!
//! Invariant: all that can fail or be observed is a statement or a call, and is emitted. Anything
//! else is emitted only if one of those needs it, and just before.

mod delay;
mod emit;
mod graph;
mod lower;
mod order;

pub use delay::Delayed;

use super::builder::Builder;
use super::guard::{Matched, Value};
use super::survey::Survey;
use crate::clause::Clause;
use graph::{Graph, ItemId, Kind};

#[derive(Default)]
pub struct Body {
    graph: Graph,
    /// The items to emit, each after its parts.
    order: Vec<ItemId>,
}

impl Body {
    /// `primitive` says of each predicate whether it is without code.
    pub fn plan(
        clause: &Clause,
        survey: &Survey,
        matched: &Matched,
        primitive: &[bool],
        delayed: &mut Delayed,
        builder: &mut Builder,
    ) -> Self {
        if clause.body.is_empty() {
            return Self::default();
        }
        let mut graph = lower::lower(clause, survey, matched, builder);
        delayed.gather(&mut graph, builder);
        if let Some(&first) = graph.calls.first()
            && let Kind::Enqueue(callee) = graph[first].kind
            && primitive.get(callee.0 as usize) != Some(&true)
        {
            graph[first].kind = Kind::Execute(callee);
        }
        let order = order::order(&mut graph);
        Self { graph, order }
    }

    fn given(&self) -> impl Iterator<Item = (ItemId, Value)> {
        self.order.iter().filter_map(|&id| match self.graph[id].kind {
            Kind::Given(value) if value.constant().is_none() => Some((id, value)),
            _ => None,
        })
    }

    /// The values of the guard that the body reads from registers.
    pub fn inputs(&self) -> Vec<Value> {
        self.given().map(|(_, value)| value).collect()
    }
}
