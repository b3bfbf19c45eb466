//! Decision trees against a reading of the clauses one by one, from left to right.

use fastrand::Rng;

use super::draft::{Draft, call, definition, operation};
use super::machine::{Heap, Outcome, Stop, Term, check, name_of, reduce};
use crate::builtin::Builtin;
use crate::clause::{Clause, Goal, Origin, Separator, Test};
use crate::code::{Instruction, Program};
use crate::codegen::generate_within;
use crate::codegen::guard::Budget;
use crate::codegen::survey::children;
use crate::term::{Node, Span, TermId};

const ARITY: u32 = 3;

fn pattern_leaf(draft: &mut Draft) -> TermId {
    if draft.rng.u8(..8) == 0 { draft.old_variable() } else { draft.new_variable() }
}

fn random_test(draft: &mut Draft) -> Test {
    use Builtin::*;
    let (a, b) = (draft.operand(), draft.operand());
    let mut pick = |builtins: &[Builtin]| builtins[draft.rng.usize(..builtins.len())];
    let (comparison, arithmetic) =
        (pick(&[Less, NotLess, Equal, NotEqual]), pick(&[Add, Subtract, Modulo]));
    let type_test = pick(&[Wait, IsInteger, IsAtom, IsAtomic, IsList]);
    Test::Operation(match draft.rng.u8(..12) {
        0..6 => operation(comparison, &[a, b], &[]),
        6..8 => operation(type_test, &[a], &[]),
        8 => operation(arithmetic, &[a, b], &[draft.term(0, pattern_leaf)]),
        9 => operation(Minus, &[a], &[draft.new_variable()]),
        10 => {
            let built = draft.term(1, Draft::old_variable);
            return Test::Match(built, draft.term(1, pattern_leaf), Span::default());
        }
        _ => return Test::Match(a, draft.term(1, pattern_leaf), Span::default()),
    })
}

/// Its body hands a part of the head, and two of its variables, to the primitive.
fn random_clause(rng: &mut Rng, depth: u32) -> Clause {
    let mut draft = Draft::new(rng);
    let mut pattern = || match depth {
        0 => draft.new_variable(),
        _ => draft.term(depth - 1, pattern_leaf),
    };
    draft.clause.head = (0..ARITY).map(|_| pattern()).collect();
    draft.clause.guard = (0..draft.rng.u8(..4)).map(|_| random_test(&mut draft)).collect();
    let shown = vec![draft.clause.head[0], draft.old_variable(), draft.old_variable()];
    draft.clause.body = vec![call(1, shown)];
    if draft.rng.u8(..6) == 0 {
        draft.clause.separator = Separator::Otherwise;
    }
    draft.clause
}

fn bind(
    clause: &Clause,
    pattern: TermId,
    term: &Term,
    values: &mut [Option<Term>],
    heap: &Heap,
) -> Result<(), Stop> {
    match clause.terms.node(pattern) {
        Node::Variable(at) => heap.equal(values[at.0 as usize].get_or_insert(term.clone()), term),
        Node::Integer(value) => check(heap.integer(term)? == *value),
        node => {
            let parts = heap.parts(term, &name_of(node), children(node).count())?;
            children(node).zip(&*parts).try_for_each(|(a, b)| bind(clause, a, b, values, heap))
        }
    }
}

/// The arguments of the clause's call, if its head and guard succeed.
fn read(clause: &Clause, arguments: &[Term], heap: &mut Heap) -> Result<Vec<Term>, Stop> {
    let values = &mut vec![None; clause.terms.variables.len()];
    for (&pattern, argument) in clause.head.iter().zip(arguments) {
        bind(clause, pattern, argument, values, heap)?;
    }
    for test in &clause.guard {
        let (results, patterns) = match test {
            Test::Match(term, pattern, _) => {
                (vec![heap.build(&clause.terms, *term, values)], vec![*pattern])
            }
            Test::Operation(op) => {
                let inputs = op.inputs.iter().map(|&id| heap.build(&clause.terms, id, values));
                let inputs: Vec<_> = inputs.collect();
                (heap.apply(op.builtin, &inputs)?, op.outputs.clone())
            }
        };
        for (result, pattern) in results.iter().zip(patterns) {
            bind(clause, pattern, result, values, heap)?;
        }
    }
    let Goal::Call(call) = &clause.body[0] else { unreachable!() };
    Ok(call.arguments.iter().map(|&id| heap.build(&clause.terms, id, values)).collect())
}

/// A term, some of whose parts are unbound and some behind a bound variable.
fn random_term(rng: &mut Rng, heap: &mut Heap, unbound: &[Term]) -> Term {
    fn hide(term: Term, rng: &mut Rng, heap: &mut Heap, unbound: &[Term]) -> Term {
        let term = match term {
            Term::Compound(name, parts) => {
                let parts = parts.iter().map(|part| hide(part.clone(), rng, heap, unbound));
                Term::Compound(name, parts.collect())
            }
            other => other,
        };
        match rng.usize(..12) {
            index if index < unbound.len() => unbound[index].clone(),
            8.. => heap.variable(Some(term)),
            _ => term,
        }
    }
    let mut draft = Draft::new(rng);
    let id = draft.term(2, Draft::integer);
    let term = heap.build(&draft.clause.terms, id, &mut []);
    hide(term, rng, heap, unbound)
}

/// Gives 0 for a commit, 1 for a suspension and 2 for a failure.
fn check_goal(program: &Program, clauses: &[Clause], rng: &mut Rng) -> usize {
    let heap = &mut Heap::default();
    let unbound = [heap.variable(None), heap.variable(None)];
    let arguments: Vec<_> = (0..ARITY).map(|_| random_term(rng, heap, &unbound)).collect();
    let readings: Vec<_> = clauses.iter().map(|clause| read(clause, &arguments, heap)).collect();
    let section = |index: usize| {
        clauses[..=index].iter().filter(|clause| clause.separator == Separator::Otherwise).count()
    };
    // A clause that waits may be passed over only if no values would make it succeed.
    let mut assert_hopeless = |end: usize, keep: &dyn Fn(usize) -> bool, heap: &Heap| {
        for _ in 0..4 {
            let mut later = heap.clone();
            for at in (0..unbound.len()).filter(|&at| !keep(at)) {
                later.0[at] = Some(random_term(rng, &mut later, &[]));
            }
            for clause in &clauses[..end] {
                assert!(read(clause, &arguments, &mut later).is_err(), "{arguments:?}");
            }
        }
    };
    match reduce(program, 0, &arguments, heap) {
        Outcome::Commit(chosen, tasks) => {
            let chosen = chosen as usize;
            assert_eq!(readings.iter().position(Result::is_ok), Some(chosen), "{arguments:?}");
            let expected = readings[chosen].as_ref().unwrap();
            expected.iter().zip(&tasks[0].1).for_each(|(a, b)| heap.equal(a, b).unwrap());
            let earlier = (0..chosen).take_while(|&index| section(index) < section(chosen));
            assert_hopeless(earlier.count(), &|_| false, heap);
            0
        }
        Outcome::Suspend(reasons) if reasons.is_empty() => {
            assert!(readings.iter().all(Result::is_err), "{arguments:?}");
            assert_hopeless(clauses.len(), &|_| false, heap);
            2
        }
        Outcome::Suspend(reasons) => {
            // The reasons come from one section, and nothing up to its end can succeed without them.
            let waits = |index: &usize, at: &usize| match readings[*index] {
                Err(Stop::Wait(found)) => found == *at || waits_for_both(&clauses[*index]),
                _ => false,
            };
            let mut firsts = reasons.iter().map(|at| (0..clauses.len()).find(|i| waits(i, at)));
            let last = firsts.try_fold(0, |last, first| Some(first?.max(last)));
            let last = section(last.unwrap_or_else(|| panic!("needless wait: {arguments:?}")));
            let end = (0..clauses.len()).take_while(|&index| section(index) <= last).count();
            assert!(readings[..end].iter().all(Result::is_err), "{arguments:?}");
            assert_hopeless(end, &|at| reasons.contains(&at), heap);
            1
        }
    }
}

/// Whether a clause may compare two unbound variables, and so wait for either.
fn waits_for_both(clause: &Clause) -> bool {
    let terms = &clause.terms;
    let mut patterns = clause.head.clone();
    for test in &clause.guard {
        match test {
            Test::Match(_, pattern, _) => patterns.push(*pattern),
            Test::Operation(operation) => patterns.extend(&operation.outputs),
        }
    }
    let mut seen = vec![false; terms.variables.len()];
    while let Some(id) = patterns.pop() {
        patterns.extend(children(terms.node(id)));
        if let Node::Variable(at) = terms.node(id)
            && std::mem::replace(&mut seen[at.0 as usize], true)
        {
            return true;
        }
    }
    false
}

/// Gives the names of the instructions that were emitted.
fn check_random_predicates(budget: Budget) -> Vec<&'static str> {
    let (mut outcomes, mut emitted) = ([0; 3], Vec::new());
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let depth = rng.u32(..4);
        let clauses: Vec<_> = (0..rng.u8(1..12)).map(|_| random_clause(rng, depth)).collect();
        let definitions = vec![
            definition("p", ARITY, Origin::Program, clauses.clone()),
            definition("show", 3, Origin::Primitive(0), Vec::new()),
        ];
        let program = generate_within(definitions, budget).unwrap();
        emitted.extend(program.instructions.iter().map(Instruction::name));
        let run = || (0..30).for_each(|_| outcomes[check_goal(&program, &clauses, rng)] += 1);
        let verdict = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run));
        assert!(verdict.is_ok(), "seed {seed}\n{}", program.listing(|_| true));
    }
    assert!(outcomes.iter().all(|&count| count > 3000), "{outcomes:?}");
    emitted
}

#[test]
fn trees_agree_with_the_clauses() {
    assert!(check_random_predicates(Budget::USUAL).contains(&"switch"));
}

#[test]
fn trees_cut_short_agree_with_the_clauses() {
    for (factor, slack) in [(0, 0), (3, 8)] {
        assert!(check_random_predicates(Budget { factor, slack }).contains(&"otherwise"));
    }
}
