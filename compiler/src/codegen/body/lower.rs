//! A body's goals to a graph, with as few variables as it can do with.
//!
//! A new variable is defined by the first operation that outputs it, or else by the first term
//! that it is unified with, and then stands for that. Other unifications remain.
//!
//! Invariant: the graph has no cycle. A variable that is met while its own definition is being
//! lowered is made after all, and unified with the definition. Where an operation stores what is
//! computed from its own result, that input is the one made a variable, so that nothing has to wait.

use rustc_hash::FxHashMap;

use super::graph::{Graph, ItemId, Kind, Source};
use crate::builtin::{Builtin, Need};
use crate::clause::{Call, Clause, Goal, Operation, Priority};
use crate::code::{ConstantId, Key};
use crate::codegen::arithmetic;
use crate::codegen::builder::{Builder, Shape};
use crate::codegen::guard::{Matched, Value};
use crate::codegen::survey::{Survey, children};
use crate::term::{Name, Node, TermId};

/// Past this many nodes in a clause, equal terms are built twice rather than kept in registers.
const SHARING_NODES: usize = 1024;
/// How many nodes are searched for an operation's own result.
const SEARCH_NODES: usize = 64;

/// What a variable stands for. The numbers are positions in the body.
#[derive(Clone, Copy, PartialEq)]
enum Definition {
    Free,
    Alias(usize),
    Given(Value),
    /// A term that is not a variable.
    Term(TermId, usize),
    /// That term, while it is being lowered.
    Open,
    /// The output of that index.
    Output(usize, usize),
    Item(ItemId),
}

enum Task {
    Term(TermId),
    Build(Shape),
    /// The term just lowered is this variable's definition, from the goal at this position.
    Define(usize, usize),
    /// The inputs of the operation at this position are lowered.
    Apply(usize),
    /// A variable stands for this input of the operation at this position.
    Defer(TermId, usize),
}

pub fn lower(clause: &Clause, survey: &Survey, matched: &Matched, builder: &mut Builder) -> Graph {
    let given = |value: &Option<Value>| value.map_or(Definition::Free, Definition::Given);
    let mut lowerer = Lowerer {
        clause,
        survey,
        builder,
        graph: Graph::default(),
        definitions: matched.variables.iter().map(given).collect(),
        started: vec![false; clause.body.len()],
        given: FxHashMap::default(),
        built: FxHashMap::default(),
        outputs: Vec::new(),
        tasks: Vec::new(),
        stack: Vec::new(),
    };
    lowerer.offer_matched(matched);
    let eliminated = lowerer.define_variables();
    for (position, goal) in clause.body.iter().enumerate() {
        match goal {
            Goal::Unify(..) if eliminated[position] => {}
            &Goal::Unify(left, right, _) => {
                let sides = [lowerer.term(left), lowerer.term(right)];
                lowerer.unify(sides, position, &[left, right]);
            }
            Goal::Operation(_) => {
                lowerer.start(position);
                lowerer.run();
            }
            Goal::Call(call) => lowerer.call(call, position),
        }
    }
    let mut next = 0;
    while let Some(&(output, result, position)) = lowerer.outputs.get(next) {
        let sides = [lowerer.term(output), result];
        lowerer.unify(sides, position, &[output]);
        next += 1;
    }
    let mut graph = lowerer.graph;
    let mut statements = std::mem::take(&mut graph.statements);
    statements.sort_by_key(|&id| graph[id].source.position);
    graph.statements = statements;
    graph
}

struct Lowerer<'a> {
    clause: &'a Clause,
    survey: &'a Survey,
    builder: &'a mut Builder,
    graph: Graph,
    definitions: Vec<Definition>,
    /// For each goal, whether it is an operation whose lowering has begun.
    started: Vec<bool>,
    given: FxHashMap<Value, ItemId>,
    built: FxHashMap<(Shape, Vec<ItemId>), ItemId>,
    /// Outputs and deferred inputs yet to be unified with their items, each with the position of its operation.
    outputs: Vec<(TermId, ItemId, usize)>,
    tasks: Vec<Task>,
    stack: Vec<ItemId>,
}

impl<'a> Lowerer<'a> {
    /// Lets the body use a term that the guard matched, where it spells the pattern out again.
    fn offer_matched(&mut self, matched: &Matched) {
        let terms = &self.clause.terms;
        let mut items = FxHashMap::default();
        for &(pattern, value) in matched.compounds.iter().rev() {
            let node = terms.node(pattern);
            let parts: Option<Vec<_>> = children(node)
                .map(|child| match terms.node(child) {
                    Node::Variable(_) => Some(self.term(child)),
                    _ if self.survey.is_ground(child) => Some(self.term(child)),
                    _ => items.get(&child).copied(),
                })
                .collect();
            if let Some(key) = self.builder.shape(node).zip(parts) {
                let item = self.given(value);
                items.insert(pattern, *self.built.entry(key).or_insert(item));
            }
        }
    }

    /// The variable that holds the definition of `term`, if that is a variable.
    fn variable(&mut self, term: TermId) -> Option<usize> {
        let Node::Variable(variable) = self.clause.terms.node(term) else { return None };
        let mut at = variable.0 as usize;
        while let Definition::Alias(next) = self.definitions[at] {
            if let further @ Definition::Alias(_) = self.definitions[next] {
                self.definitions[at] = further;
            }
            at = next;
        }
        Some(at)
    }

    /// Gives a definition to `term` if it is a variable without one.
    fn define(&mut self, term: TermId, definition: Definition) -> bool {
        let free = self.variable(term).filter(|&at| self.definitions[at] == Definition::Free);
        free.inspect(|&at| self.definitions[at] = definition).is_some()
    }

    /// Says of each goal whether it is a unification that has become a definition.
    fn define_variables(&mut self) -> Vec<bool> {
        let goals = self.clause.body.iter().enumerate();
        for (position, goal) in goals.clone() {
            let Goal::Operation(operation) = goal else { continue };
            for (index, &output) in operation.outputs.iter().enumerate() {
                self.define(output, Definition::Output(position, index));
            }
        }
        let eliminate = |(position, goal): (usize, &Goal)| {
            let &Goal::Unify(left, right, _) = goal else { return false };
            let (a, b) = (self.variable(left), self.variable(right));
            let meaning = |variable: Option<usize>, term| {
                variable.map_or(Definition::Term(term, position), Definition::Alias)
            };
            a.is_some() && a == b
                || self.define(left, meaning(b, right))
                || self.define(right, meaning(a, left))
        };
        goals.map(eliminate).collect()
    }

    fn source(&self, position: usize, arguments: &[TermId]) -> Source {
        let span = match &self.clause.body[position] {
            Goal::Unify(.., span) => *span,
            Goal::Operation(operation) => operation.span,
            Goal::Call(call) => call.span,
        };
        let names = arguments.iter().map(|&term| self.name(term)).collect();
        Source { span, position: position as u32, names }
    }

    fn name(&self, term: TermId) -> Option<Name> {
        let terms = &self.clause.terms;
        let Node::Variable(variable) = terms.node(term) else { return None };
        Some(&terms.variables[variable.0 as usize]).filter(|name| name.bytes() != b"_").cloned()
    }

    fn given(&mut self, value: Value) -> ItemId {
        let add = || self.graph.add(Kind::Given(value), Vec::new(), Source::default());
        *self.given.entry(value).or_insert_with(add)
    }

    fn constant(&mut self, constant: ConstantId) -> ItemId {
        self.given(Value::Constant(constant))
    }

    fn integer(&mut self, value: i64) -> ItemId {
        let constant = self.builder.integer(value);
        self.constant(constant)
    }

    fn unify(&mut self, sides: [ItemId; 2], position: usize, terms: &[TermId]) {
        if sides[0] != sides[1] {
            let mut source = self.source(position, terms);
            source.names.resize(2, None);
            let unify = self.graph.add(Kind::Unify, sides.into(), source);
            self.graph.statements.push(unify);
        }
    }

    fn term(&mut self, term: TermId) -> ItemId {
        self.tasks.push(Task::Term(term));
        self.run();
        self.pop()
    }

    fn pop(&mut self) -> ItemId {
        self.stack.pop().expect("each term leaves an item")
    }

    fn run(&mut self) {
        while let Some(task) = self.tasks.pop() {
            let item = match task {
                Task::Term(term) => self.enter(term),
                Task::Build(shape) => Some(self.build(shape)),
                Task::Define(variable, position) => {
                    let mut item = self.pop();
                    if let Definition::Item(made) = self.definitions[variable] {
                        self.unify([made, item], position, &[]);
                        item = made;
                    }
                    self.definitions[variable] = Definition::Item(item);
                    Some(item)
                }
                Task::Apply(position) => {
                    self.apply(position);
                    None
                }
                Task::Defer(input, position) => {
                    let variable = self.graph.add(Kind::Variable, Vec::new(), Source::default());
                    self.outputs.push((input, variable, position));
                    Some(variable)
                }
            };
            self.stack.extend(item);
        }
    }

    /// Gives the item for a term, or leaves tasks that will.
    fn enter(&mut self, term: TermId) -> Option<ItemId> {
        if self.survey.is_ground(term) {
            let constant = self.builder.ground(&self.clause.terms, term);
            return Some(self.constant(constant));
        }
        let Some(variable) = self.variable(term) else {
            let node = self.clause.terms.node(term);
            self.tasks.extend(self.builder.shape(node).map(Task::Build));
            self.tasks.extend(children(node).rev().map(Task::Term));
            return None;
        };
        let item = match self.definitions[variable] {
            Definition::Item(item) => item,
            Definition::Given(value) => self.given(value),
            Definition::Term(definition, position) => {
                self.definitions[variable] = Definition::Open;
                self.tasks.extend([Task::Define(variable, position), Task::Term(definition)]);
                return None;
            }
            Definition::Output(position, _) if !self.started[position] => {
                self.tasks.push(Task::Term(term));
                self.start(position);
                return None;
            }
            _ => self.graph.add(Kind::Variable, Vec::new(), Source::default()),
        };
        self.definitions[variable] = Definition::Item(item);
        Some(item)
    }

    fn build(&mut self, shape: Shape) -> ItemId {
        let parts = self.stack.split_off(self.stack.len() - shape.arity());
        let constants = parts.iter().map(|&part| self.graph.constant(part));
        if let Some(constant) = self.builder.join(shape, constants) {
            return self.constant(constant);
        }
        let key = (shape, parts);
        if let Some(&item) = self.built.get(&key) {
            return item;
        }
        let item = self.graph.add(Kind::Build(shape), key.1.clone(), Source::default());
        // Two vectors that are one would make each other's updates slow.
        if self.clause.terms.ids().len() <= SHARING_NODES && !matches!(shape, Shape::Vector(_)) {
            self.built.insert(key, item);
        }
        item
    }

    fn operation(&self, position: usize) -> &'a Operation {
        match &self.clause.body[position] {
            Goal::Operation(operation) => operation,
            _ => unreachable!("only operations are started"),
        }
    }

    fn start(&mut self, position: usize) {
        if !std::mem::replace(&mut self.started[position], true) {
            self.tasks.push(Task::Apply(position));
            let Operation { builtin, inputs, outputs, .. } = self.operation(position);
            let is_exchange = matches!(builtin, Builtin::SetVectorElement | Builtin::SetArg);
            for (index, &input) in inputs.iter().enumerate().rev() {
                let is_stored = is_exchange && builtin.needs()[index] == Need::Any;
                let is_late = is_stored && self.is_computed_from(input, outputs);
                self.tasks.push(if is_late {
                    Task::Defer(input, position)
                } else {
                    Task::Term(input)
                });
            }
        }
    }

    /// Whether a short search shows that making a term takes an operation on a variable in `outputs`.
    fn is_computed_from(&mut self, term: TermId, outputs: &[TermId]) -> bool {
        let mut within = outputs.to_vec();
        for next in 0..SEARCH_NODES {
            let Some(&part) = within.get(next) else { break };
            within.extend(children(self.clause.terms.node(part)).take(SEARCH_NODES));
        }
        let sources: Vec<_> =
            within.into_iter().take(SEARCH_NODES).filter_map(|id| self.variable(id)).collect();
        // Breadth first, since the definitions may have other cycles.
        let mut pending = vec![(term, false)];
        for next in 0..SEARCH_NODES {
            let Some(&(term, is_operand)) = pending.get(next) else { break };
            let Some(variable) = self.variable(term) else {
                let parts = children(self.clause.terms.node(term)).take(SEARCH_NODES);
                pending.extend(parts.map(|part| (part, is_operand)));
                continue;
            };
            match self.definitions[variable] {
                _ if sources.contains(&variable) && is_operand => return true,
                _ if sources.contains(&variable) => {}
                Definition::Term(definition, _) => pending.push((definition, is_operand)),
                Definition::Output(position, _) => {
                    let inputs = self.operation(position).inputs.iter().take(SEARCH_NODES);
                    pending.extend(inputs.map(|&input| (input, true)));
                }
                _ => {}
            }
        }
        false
    }

    fn fold(&self, builtin: Builtin, inputs: &[ItemId]) -> Option<i64> {
        let key = |id: &ItemId| self.builder.atomic_key(self.graph.constant(*id)?);
        match (key(inputs.first()?)?, key(inputs.get(1)?)?) {
            (Key::Integer(left), Key::Integer(right)) => arithmetic::fold(builtin, left, right),
            _ => None,
        }
    }

    fn apply(&mut self, position: usize) {
        let Operation { builtin, inputs, outputs, .. } = self.operation(position);
        let mut source = self.source(position, &[&inputs[..], outputs].concat());
        let mut inputs = self.stack.split_off(self.stack.len() - inputs.len());
        let mut builtin = *builtin;
        if let Some((binary, constant, place)) = arithmetic::as_binary(builtin) {
            builtin = binary;
            inputs.insert(place, self.integer(constant));
            source.names.insert(place, None);
        }
        let results = match self.fold(builtin, &inputs) {
            Some(value) => vec![self.integer(value)],
            None => {
                let operation = self.add_operation(builtin, inputs, outputs.len(), source);
                self.graph.statements.push(operation);
                self.graph.results(operation).collect()
            }
        };
        for (index, (&output, result)) in outputs.iter().zip(results).enumerate() {
            match self.variable(output) {
                Some(at) if self.definitions[at] == Definition::Output(position, index) => {
                    self.definitions[at] = Definition::Item(result);
                }
                _ => self.outputs.push((output, result, position)),
            }
        }
    }

    fn add_operation(
        &mut self,
        builtin: Builtin,
        inputs: Vec<ItemId>,
        outputs: usize,
        source: Source,
    ) -> ItemId {
        let kind = Kind::Operation { builtin, outputs: outputs as u32 };
        let operation = self.graph.add(kind, inputs, source);
        for _ in 0..outputs {
            self.graph.add(Kind::Result, vec![operation], Source::default());
        }
        operation
    }

    fn call(&mut self, call: &Call, position: usize) {
        let arguments = call.arguments.iter().map(|&term| self.term(term)).collect();
        let placed = call.priority.is_some() || call.node.is_some();
        let kind = if placed { Kind::Record } else { Kind::Enqueue }(call.predicate);
        let mut goal = self.graph.add(kind, arguments, self.source(position, &call.arguments));
        if let Some(priority) = call.priority {
            let operation = match priority {
                Priority::Absolute(term) => self.place(Builtin::WithPriority, goal, term, position),
                Priority::Lower(by) => self.place(Builtin::WithLowerPriority, goal, by, position),
            };
            goal = ItemId(operation.0 + 1);
        }
        if let Some(node) = call.node {
            goal = self.place(Builtin::ScheduleOn, goal, node, position);
        } else if placed {
            goal = self.add_operation(Builtin::Schedule, vec![goal], 0, self.source(position, &[]));
        }
        self.graph.calls.push(goal);
    }

    /// Applies an annotation to the record of a goal.
    fn place(&mut self, builtin: Builtin, goal: ItemId, term: TermId, position: usize) -> ItemId {
        let inputs = vec![goal, self.term(term)];
        let outputs = builtin.yields().len();
        let mut source = self.source(position, &[term]);
        source.names.insert(0, None);
        source.names.resize(inputs.len() + outputs, None);
        self.add_operation(builtin, inputs, outputs, source)
    }
}
