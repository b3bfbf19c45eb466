//! Operations that would surely wait at commit, turned into calls that run after their inputs' own.
//!
//! In `f(X,A), f(Y,B), R := A + B * 2` nothing but the two calls can bind `A` and `B`. The sum
//! becomes a third call, of a new predicate that waits for both and then does the arithmetic.
//!
//! Invariant: one call gathers only operations whose results nothing else can see, but for those of
//! the last. So to wait for all its inputs at once holds up nothing that could have gone on.

use rustc_hash::FxHashMap;

use super::graph::{Graph, ItemId, Kind, Source, Table};
use crate::builtin::Builtin;
use crate::clause::{
    Clause, Definition, Goal, Operation, Origin, PredicateId, Separator, Signature, Test,
};
use crate::code::Key;
use crate::codegen::builder::Builder;
use crate::term::{Name, Node, TermId, Terms};

/// The predicates made for the bodies of one predicate.
pub struct Delayed<'a> {
    owner: &'a Signature,
    first_id: u32,
    definitions: Vec<Definition>,
}

impl<'a> Delayed<'a> {
    pub fn new(owner: &'a Signature, first_id: u32) -> Self {
        Self { owner, first_id, definitions: Vec::new() }
    }

    pub fn into_definitions(self) -> Vec<Definition> {
        self.definitions
    }

    pub(super) fn gather(&mut self, graph: &mut Graph, builder: &Builder) {
        let is_operation = |id: &ItemId| matches!(graph[*id].kind, Kind::Operation { .. });
        let mut operations: Vec<_> =
            graph.statements.iter().copied().filter(is_operation).collect();
        if graph.calls.is_empty() || operations.is_empty() {
            return;
        }
        operations.sort_unstable();
        let mut plan = Plan::new(graph, &operations);
        let mut ranked: Vec<_> =
            graph.calls.iter().map(|&id| ((graph[id].source.position, None), id)).collect();
        for operation in operations {
            let Some(position) = plan.postpone(graph, operation) else { continue };
            let members = plan.members(graph, operation);
            let (clause, arguments, names) = plan.clause(graph, &members, builder);
            let kind = Kind::Enqueue(self.define(clause));
            for member in members {
                for result in graph.results(member) {
                    graph[result].kind = Kind::Variable;
                    graph[result].parts.clear();
                }
                graph[member].parts.clear();
            }
            let call = &mut graph[operation];
            (call.kind, call.parts) = (kind, arguments);
            call.source = Source { names, position, span: call.source.span };
            ranked.push(((position, Some(operation)), operation));
        }
        ranked.sort_unstable();
        graph.calls = ranked.into_iter().map(|(_, id)| id).collect();
        graph.statements.retain(|&id| !plan.removed[id]);
        for id in graph.ids() {
            graph[id].parts.iter_mut().for_each(|part| *part = plan.stand_in(*part));
        }
    }

    fn define(&mut self, clause: Clause) -> PredicateId {
        let count = self.definitions.len() as u32;
        let suffix = format!("$delayed{}", count + 1);
        let signature = Signature {
            module: self.owner.module.clone(),
            name: Name::new([self.owner.name.bytes(), suffix.as_bytes()].concat()),
            arity: clause.head.len() as u32,
        };
        let clauses = vec![clause];
        self.definitions.push(Definition { signature, origin: Origin::Delayed, clauses });
        PredicateId(self.first_id + count)
    }
}

struct Plan {
    /// For a term that only calls bind, the position of the call after which it may be bound.
    bound_after: Table<Option<u32>>,
    /// The position of the first call that mentions a term.
    mentioned: Table<Option<u32>>,
    suppliers: Table<Option<ItemId>>,
    /// Operations whose one result is only an input of another operation of the same goal.
    inner: Table<bool>,
    /// For a result, a unification of it with a given term, and that term.
    partners: Table<Option<(ItemId, ItemId)>>,
    /// The statements that calls take over.
    removed: Table<bool>,
}

impl Plan {
    fn new(graph: &Graph, operations: &[ItemId]) -> Self {
        let is_goal = |id: &ItemId| matches!(graph[*id].kind, Kind::Enqueue(_) | Kind::Record(_));
        let calls = graph.ids().filter(is_goal).map(|id| (id, &graph[id].parts[..]));
        let first_calls = graph.first_to_reach(calls);
        let mut plan = Self {
            bound_after: graph.table(None),
            mentioned: graph.table(None),
            suppliers: graph.suppliers(),
            inner: graph.table(false),
            partners: graph.table(None),
            removed: graph.table(false),
        };
        for id in graph.ids() {
            plan.mentioned[id] = first_calls[id].map(|call| graph[call].source.position);
            if graph[id].kind == Kind::Variable && plan.suppliers[id].is_none() {
                plan.bound_after[id] = plan.mentioned[id];
            }
            if let (Kind::Unify, &[a, b]) = (graph[id].kind, &graph[id].parts[..]) {
                for (result, term) in [(a, b), (b, a)] {
                    if let (Kind::Result, Kind::Given(_)) = (graph[result].kind, graph[term].kind) {
                        plan.partners[result].get_or_insert((id, term));
                    }
                }
            }
        }
        let uses = graph.uses();
        for &user in operations {
            for input in graph.needed(user).filter(|&input| graph[input].kind == Kind::Result) {
                let maker = graph[input].parts[0];
                plan.inner[maker] = uses[input] == 1
                    && graph.results(maker).count() == 1
                    && graph[maker].source.span == graph[user].source.span;
            }
        }
        plan
    }

    /// Takes an operation out of the statements if it needs what only calls bind. If it is to be
    /// the last of a call, gives the position after which that belongs.
    fn postpone(&mut self, graph: &Graph, operation: ItemId) -> Option<u32> {
        let mut position = graph.needed(operation).filter_map(|id| self.bound_after[id]).max()?;
        self.removed[operation] = true;
        let results = graph.results(operation);
        if !self.inner[operation] {
            // Its place in the text, but ahead of a call that may wait for it.
            let users = results.clone().filter_map(|result| self.mentioned[result]);
            let ahead = users.map(|user| user.saturating_sub(1));
            position = position.max(ahead.fold(graph[operation].source.position, u32::min));
        }
        for result in results {
            self.bound_after[result] = Some(position);
            if let Some((unify, term)) = self.partners[result] {
                self.removed[unify] = true;
                self.bound_after[term] = graph.constant(term).is_none().then_some(position);
            }
        }
        for &input in &graph[operation].parts {
            if graph[input].kind == Kind::Variable && self.suppliers[input] == Some(operation) {
                self.bound_after[input] = Some(position);
            }
        }
        (!self.inner[operation]).then_some(position)
    }

    /// A delayed result that was to be unified with a term is passed that term instead.
    fn stand_in(&self, id: ItemId) -> ItemId {
        self.partners[id].filter(|&(unify, _)| self.removed[unify]).map_or(id, |(_, term)| term)
    }

    /// The postponed operation that makes this input for one other alone.
    fn inner_maker(&self, graph: &Graph, input: ItemId) -> Option<ItemId> {
        let maker = (graph[input].kind == Kind::Result).then(|| graph[input].parts[0]);
        maker.filter(|&maker| self.inner[maker] && self.removed[maker])
    }

    /// The operations of the call that ends in `last`, in order.
    fn members(&self, graph: &Graph, last: ItemId) -> Vec<ItemId> {
        let mut members = vec![last];
        let mut next = 0;
        while let Some(&member) = members.get(next) {
            members.extend(graph.needed(member).filter_map(|id| self.inner_maker(graph, id)));
            next += 1;
        }
        members.sort_unstable();
        members
    }

    /// The clause that runs these operations, and the arguments of its call with their names.
    fn clause(
        &self,
        graph: &Graph,
        members: &[ItemId],
        builder: &Builder,
    ) -> (Clause, Vec<ItemId>, Vec<Option<Name>>) {
        let span = graph[members[0]].source.span;
        let mut terms = Terms::default();
        let (mut head, mut guard, mut body) = (Vec::new(), Vec::new(), Vec::new());
        let (mut arguments, mut names) = (Vec::new(), Vec::new());
        let mut seen: FxHashMap<ItemId, TermId> = FxHashMap::default();
        for &member in members {
            let item = &graph[member];
            let Kind::Operation { builtin, .. } = item.kind else { continue };
            let operands = item.parts.iter().copied().chain(graph.results(member));
            let mut operand = |id: ItemId, name: &Option<Name>| {
                let id = self.stand_in(id);
                *seen.entry(id).or_insert_with(|| {
                    let node = match graph.constant(id).and_then(|id| builder.atomic_key(id)) {
                        Some(Key::Integer(value)) => Node::Integer(value),
                        Some(Key::Atom(atom)) => {
                            Node::Atom(builder.program.atoms[atom.0 as usize].clone())
                        }
                        _ => Node::Variable(
                            terms.new_variable(name.clone().unwrap_or_else(|| Name::new("_"))),
                        ),
                    };
                    let passed = matches!(node, Node::Variable(_));
                    let term = terms.add(node, span);
                    if passed && self.inner_maker(graph, id).is_none() {
                        head.push(term);
                        arguments.push(id);
                        names.push(name.clone());
                    }
                    term
                })
            };
            let mut inputs: Vec<_> =
                operands.zip(&item.source.names).map(|(id, name)| operand(id, name)).collect();
            let outputs = inputs.split_off(item.parts.len());
            body.push(Goal::Operation(Operation { builtin, inputs, outputs, span }));
            for id in graph.needed(member) {
                if self.bound_after[id].is_some() && self.inner_maker(graph, id).is_none() {
                    let (builtin, inputs) = (Builtin::Wait, vec![seen[&self.stand_in(id)]]);
                    guard.push(Test::Operation(Operation {
                        builtin,
                        inputs,
                        outputs: vec![],
                        span,
                    }));
                }
            }
        }
        (Clause { terms, separator: Separator::None, span, head, guard, body }, arguments, names)
    }
}
