//! A decision tree to instructions: the order of its nodes, and the registers of its values.
//!
//! Invariant: every node comes before those it leads to. So a value may keep one register from the
//! first node that writes it to the last that reads it, whichever path is taken between them, and a
//! body finds its inputs in the same place on every path to it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::test::{Kinds, Step, Test, TestId, Tests, Value};
use super::tree::{Node, NodeId, SUSPEND, Tree};
use crate::builtin::Builtin;
use crate::code::{Constant, Field, Instruction, Key, Label, Reg, Src, SwitchId};
use crate::codegen::builder::Builder;

pub fn emit(
    tree: &Tree,
    tests: &Tests,
    arity: u32,
    inputs: &[Vec<Value>],
    builder: &mut Builder,
    mut leaf: impl FnMut(u32, &[Reg], &mut Builder),
) {
    let order = lay_out(tree, tests);
    let nodes = order.iter().map(|id| &tree.nodes[id.0 as usize]);
    let registers = allocate(nodes.clone(), tests, arity, inputs, builder);
    let mut emitter = Emitter { tests, registers, builder };
    // Until the end, a label holds the number of a node.
    let mut addresses = vec![Label(0); tree.nodes.len()];
    let mut guard_code = Vec::new();
    let mut falls_to_suspend = tree.root == SUSPEND;
    for (position, node) in nodes.enumerate() {
        let start = emitter.builder.program.instructions.len();
        addresses[order[position].0 as usize] = Label(start as u32);
        if let Node::Commit(clause) = *node {
            let inputs = inputs[clause as usize].iter().map(|&value| emitter.register(value));
            leaf(clause, &inputs.collect::<Vec<_>>(), emitter.builder);
            continue;
        }
        emitter.node(node);
        match fall_through(node, tests) {
            Some(next) if next == order[position + 1] => falls_to_suspend |= next == SUSPEND,
            Some(next) => emitter.builder.emit(Instruction::Jump { to: Label(next.0) }),
            None => {}
        }
        guard_code.push(start..emitter.builder.program.instructions.len());
    }

    let program = &mut builder.program;
    let mut suspends = falls_to_suspend;
    let mut resolve = |label: &mut Label| {
        suspends |= label.0 == SUSPEND.0;
        *label = addresses[label.0 as usize];
    };
    for at in guard_code.into_iter().flatten() {
        program.instructions[at].visit(|_, field| {
            if let Field::Label(label) = field {
                resolve(label);
            }
        });
    }
    program.switches.iter_mut().flatten().for_each(|arm| resolve(&mut arm.1));
    if suspends {
        builder.emit(Instruction::Suspend {});
    }
}

/// A comparison with a constant can be turned round, so that the first clause falls through.
fn is_turned(step: Step, tests: &Tests) -> bool {
    !step.expect && matches!(tests[step.test], Test::Below(..))
}

fn fall_through(node: &Node, tests: &Tests) -> Option<NodeId> {
    match *node {
        Node::Otherwise(next) | Node::Read(_, next) => Some(next),
        Node::Test { step, yes, no, .. } => Some(if is_turned(step, tests) { no } else { yes }),
        Node::Suspend | Node::Commit(_) | Node::Switch { .. } => None,
    }
}

/// The reachable nodes in reverse postorder, then [`SUSPEND`]. Of the nodes that fall through to
/// one place only the last needs no jump, so a branch for waiting goes before one for failure.
fn lay_out(tree: &Tree, tests: &Tests) -> Vec<NodeId> {
    let mut order = vec![SUSPEND];
    let mut seen = vec![false; tree.nodes.len()];
    seen[SUSPEND.0 as usize] = true;
    let mut pending = vec![(tree.root, false)];
    while let Some((id, finished)) = pending.pop() {
        if finished {
            order.push(id);
        } else if !std::mem::replace(&mut seen[id.0 as usize], true) {
            pending.push((id, true));
            let node = &tree.nodes[id.0 as usize];
            let mut then = |next| pending.push((next, false));
            match *node {
                Node::Test { step, yes, no, wait } if is_turned(step, tests) => {
                    [no, wait, yes].into_iter().for_each(then);
                }
                Node::Test { yes, no, wait, .. } => [yes, wait, no].into_iter().for_each(then),
                Node::Switch { ref arms, no, wait, .. } => [wait]
                    .into_iter()
                    .chain(arms.iter().map(|arm| arm.1))
                    .chain([no])
                    .for_each(then),
                Node::Otherwise(next) | Node::Read(_, next) => then(next),
                Node::Suspend | Node::Commit(_) => {}
            }
        }
    }
    order.reverse();
    order
}

/// Gives the results of each test a run of registers, by linear scan; returns the first of each.
fn allocate<'a>(
    nodes: impl Iterator<Item = &'a Node> + Clone,
    tests: &Tests,
    arity: u32,
    inputs: &[Vec<Value>],
    builder: &mut Builder,
) -> Vec<Option<Reg>> {
    let test_of = |node: &Node| match *node {
        Node::Test { step: Step { test, .. }, .. } | Node::Read(test, _) => Some(test),
        _ => None,
    };
    let mut last_uses = vec![0; tests.count()];
    for (position, node) in nodes.clone().enumerate() {
        let mut touch = |value| {
            if let Value::Result(test, _) = value {
                last_uses[test.0 as usize] = position;
            }
        };
        if let Some(test) = test_of(node) {
            tests[test].inputs().chain([Value::Result(test, 0)]).for_each(touch);
        } else if let Node::Commit(clause) = *node {
            inputs[clause as usize].iter().copied().for_each(touch);
        } else if let Node::Switch { subject, .. } = *node {
            touch(subject);
        }
    }

    let mut firsts = vec![None; tests.count()];
    let mut free: FxHashMap<u32, Vec<Reg>> = FxHashMap::default();
    let mut live = BinaryHeap::new();
    let mut top = arity;
    for (position, node) in nodes.enumerate() {
        let Some(test) = test_of(node) else { continue };
        let count = tests.results(test);
        if count == 0 || firsts[test.0 as usize].is_some() {
            continue;
        }
        while let Some(&Reverse((last_use, first, count))) = live.peek()
            && last_use < position
        {
            live.pop();
            free.entry(count).or_default().push(first);
        }
        let first = free.get_mut(&count).and_then(Vec::pop).unwrap_or_else(|| {
            top += count;
            Reg(top - count)
        });
        firsts[test.0 as usize] = Some(first);
        live.push(Reverse((last_uses[test.0 as usize], first, count)));
    }
    builder.use_registers(top);
    firsts
}

struct Emitter<'a> {
    tests: &'a Tests,
    registers: Vec<Option<Reg>>,
    builder: &'a mut Builder,
}

impl Emitter<'_> {
    fn source(&self, value: Value) -> Src {
        match value {
            Value::Argument(index) => Reg(index).into(),
            Value::Result(test, index) => self.result(test, index).into(),
            Value::Constant(id) => id.into(),
        }
    }

    fn register(&self, value: Value) -> Reg {
        self.source(value).register().expect("a row tests no constant in place")
    }

    fn result(&self, test: TestId, index: u32) -> Reg {
        Reg(self.registers[test.0 as usize].expect("a test runs before its results are read").0
            + index)
    }

    fn integer(&mut self, value: i64) -> Src {
        self.builder.integer(value).into()
    }

    fn node(&mut self, node: &Node) {
        let label = |id: NodeId| Label(id.0);
        match *node {
            Node::Suspend | Node::Commit(_) => {}
            Node::Otherwise(_) => self.builder.emit(Instruction::Otherwise {}),
            Node::Read(test, _) => self.read(test),
            Node::Test { step, yes, no, wait } => {
                let fail = if is_turned(step, self.tests) { yes } else { no };
                self.test(step, label(fail), label(wait));
            }
            Node::Switch { subject, ref arms, no, wait } => {
                let switches = &mut self.builder.program.switches;
                let table = SwitchId(switches.len() as u32);
                switches.push(arms.iter().map(|&(key, arm)| (key, label(arm))).collect());
                let (src, fail, wait) = (self.register(subject), label(no), label(wait));
                self.builder.emit(Instruction::Switch { src, table, fail, wait });
            }
        }
    }

    fn read(&mut self, test: TestId) {
        let Test::Is(subject, key) = self.tests[test] else { return };
        let (src, first) = (self.register(subject), self.result(test, 0));
        self.builder.emit(match key {
            Key::List => Instruction::ReadList { src, head: first, tail: self.result(test, 1) },
            _ => Instruction::ReadArguments { src, first, count: self.tests.results(test) },
        });
    }

    fn test(&mut self, step: Step, fail: Label, wait: Label) {
        use Instruction as I;
        let id = step.test;
        let test = &self.tests[id];
        let mut inputs: Vec<Src> = test.inputs().map(|value| self.source(value)).collect();
        let instruction = match *test {
            Test::Kind(value, kinds) => match (self.register(value), kinds) {
                (src, Kinds::BOUND) => I::Wait { src, wait },
                (src, Kinds::INTEGER) => I::WaitInteger { src, fail, wait },
                (src, Kinds::FLOAT) => I::WaitFloat { src, fail, wait },
                (_, Kinds::ATOM) => self.call(id, Builtin::IsAtom, inputs, fail, wait),
                _ => self.call(id, Builtin::IsAtomic, inputs, fail, wait),
            },
            Test::Is(value, key) => match (self.register(value), key) {
                (_, Key::Integer(key)) if step.kinds == Kinds::INTEGER => {
                    I::Equal { left: inputs[0], right: self.integer(key), fail }
                }
                (src, Key::Integer(key)) => {
                    I::WaitConstant { src, constant: self.integer(key), fail, wait }
                }
                (src, Key::Atom(atom)) => {
                    let constant = self.builder.constant(Constant::Atom(atom)).into();
                    I::WaitConstant { src, constant, fail, wait }
                }
                (src, Key::List) => {
                    let (head, tail) = (self.result(id, 0), self.result(id, 1));
                    I::WaitList { src, head, tail, fail, wait }
                }
                (src, Key::Functor(functor)) => {
                    self.builder.emit(I::WaitFunctor { src, functor, fail, wait });
                    if self.tests.used(id) > 0 {
                        self.read(id);
                    }
                    return;
                }
            },
            Test::Below(_, limit) if is_turned(step, self.tests) => {
                I::Less { left: self.integer(limit - 1), right: inputs[0], fail }
            }
            Test::Below(_, limit) => I::Less { left: inputs[0], right: self.integer(limit), fail },
            Test::Less(..) => I::Less { left: inputs[0], right: inputs[1], fail },
            Test::Equal(..) => I::Equal { left: inputs[0], right: inputs[1], fail },
            Test::Same(..) => I::WaitEqual { left: inputs[0], right: inputs[1], fail, wait },
            Test::Arithmetic(op, ..) => {
                let (dst, left, right) = (self.result(id, 0), inputs[0], inputs[1]);
                match op {
                    Builtin::Add => I::Add { dst, left, right },
                    Builtin::Subtract => I::Subtract { dst, left, right },
                    _ => I::Arithmetic { op, dst, left, right, fail },
                }
            }
            Test::Call { builtin, .. } => self.call(id, builtin, inputs, fail, wait),
            Test::Element(_, index) => {
                inputs.push(self.integer(index.into()));
                self.call(id, Builtin::VectorElement, inputs, fail, wait)
            }
            Test::Build(shape, _) => return self.builder.put(self.result(id, 0), shape, &inputs),
            Test::Load(constant) => I::Move { dst: self.result(id, 0), src: constant.into() },
            Test::Fresh(_) => I::PutVariable { dst: self.result(id, 0) },
        };
        self.builder.emit(instruction);
    }

    fn call(
        &mut self,
        id: TestId,
        op: Builtin,
        mut operands: Vec<Src>,
        fail: Label,
        wait: Label,
    ) -> Instruction {
        let outputs = self.tests.results(id);
        operands.extend((0..outputs).map(|index| Src::from(self.result(id, index))));
        let operands = self.builder.operands(&operands);
        Instruction::Test { op, outputs: outputs as u8, operands, fail, wait }
    }
}
