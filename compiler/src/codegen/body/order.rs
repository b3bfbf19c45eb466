//! The order in which a body's items are emitted.
//!
//! Statements keep the order of the text, and calls follow, last first. Each pulls ahead of itself
//! the items that it is made of; an operation also pulls the statements that may bind its inputs.
//!
//! Invariant: an item comes after its parts. Coming after a supplier only saves a wait, and is
//! given up where the supplier needs the operation's own result.

use super::graph::{Graph, ItemId, Kind, Table};
use crate::codegen::builder::Shape;

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Unseen,
    Open,
    Placed,
}

enum Task {
    Enter(ItemId),
    Place(ItemId),
    /// Enter the statement that may bind this input.
    Supply(ItemId),
    /// The tasks above this one may be given up.
    Optional,
}

pub fn order(graph: &mut Graph) -> Vec<ItemId> {
    let mut suppliers = graph.suppliers();
    fuse_lists(graph);
    let sizes = sizes(graph);
    let mut progress = graph.table(Progress::Unseen);
    // Once a given term is unified with a result, the result is the more direct way to it.
    let mut stand_ins = graph.table(None);
    let mut order = Vec::new();
    let roots = graph.calls.iter().chain(graph.statements.iter().rev());
    let mut tasks: Vec<_> = roots.map(|&id| Task::Enter(id)).collect();
    while let Some(task) = tasks.pop() {
        match task {
            Task::Optional => {}
            Task::Supply(input) => {
                let supplier = suppliers[input].take().filter(|_| graph.constant(input).is_none());
                tasks.extend(supplier.into_iter().flat_map(|id| [Task::Optional, Task::Enter(id)]));
            }
            Task::Enter(id) => match progress[id] {
                Progress::Placed => {}
                Progress::Open => loop {
                    match tasks.pop() {
                        Some(Task::Place(id)) => progress[id] = Progress::Unseen,
                        Some(Task::Optional) | None => break,
                        Some(_) => {}
                    }
                },
                Progress::Unseen => {
                    progress[id] = Progress::Open;
                    tasks.push(Task::Place(id));
                    tasks.extend(graph.needed(id).map(Task::Supply));
                    // The largest part goes first, while no other holds a register.
                    let mut parts: Vec<_> = graph[id].parts.iter().rev().copied().collect();
                    parts.sort_by_key(|&part| sizes[part]);
                    tasks.extend(parts.into_iter().map(Task::Enter));
                }
            },
            Task::Place(id) => {
                progress[id] = Progress::Placed;
                order.push(id);
                for part in &mut graph[id].parts {
                    *part = stand_ins[*part].unwrap_or(*part);
                }
                if let (Kind::Unify, &[term, result]) = (graph[id].kind, &graph[id].parts[..])
                    && let (Kind::Given(value), Kind::Result) =
                        (graph[term].kind, graph[result].kind)
                    && value.constant().is_none()
                {
                    stand_ins[term] = Some(result);
                }
            }
        }
    }
    order
}

/// Puts the likely variable on the left of each unification, and merges into it a list cell on the
/// right that nothing else uses.
fn fuse_lists(graph: &mut Graph) {
    let uses = graph.uses();
    for id in graph.statements.clone() {
        let (Kind::Unify, &[left, right]) = (graph[id].kind, &graph[id].parts[..]) else {
            continue;
        };
        let rank = |side: ItemId| match graph[side].kind {
            Kind::Build(Shape::List) if uses[side] == 1 => 3,
            Kind::Build(_) => 2,
            _ if graph.constant(side).is_some() => 2,
            Kind::Result => 1,
            _ => 0,
        };
        let (left_rank, right_rank) = (rank(left), rank(right));
        if left_rank > right_rank {
            graph[id].parts.reverse();
            graph[id].source.names.reverse();
        }
        if left_rank.max(right_rank) == 3 {
            let (left, cell) = (graph[id].parts[0], graph[id].parts[1]);
            graph[id].parts = [&[left][..], &graph[cell].parts].concat();
            graph[id].kind = Kind::UnifyList;
        }
    }
}

/// About how many instructions each term takes.
fn sizes(graph: &Graph) -> Table<u32> {
    let mut sizes = graph.table(0);
    for id in graph.ids().filter(|&id| !graph[id].parts.is_empty()) {
        sizes[id] = graph[id].parts.iter().fold(1u32, |sum, &part| sum.saturating_add(sizes[part]));
    }
    sizes
}
