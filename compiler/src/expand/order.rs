//! Puts a guard's tests in an order in which each has the values that it reads.
//!
//! This establishes the invariant of [`Test`]. Tests keep their order, except that one which lacks
//! a value runs as soon as a later test has given it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::clause::{Clause, Goal, Test};
use crate::diagnostic::{Diagnostic, excerpt};
use crate::term::{Name, Node, Span, TermId, Terms, VarId};

/// Orders the guard. One that cannot succeed is reported, and replaced by a test that fails.
pub fn order(clause: &mut Clause) -> Option<Diagnostic> {
    if clause.guard.is_empty() {
        return None;
    }
    let tests = std::mem::take(&mut clause.guard);
    let fault =
        split_equations(&clause.terms, tests).and_then(|tests| arrange(clause, tests)).err()?;
    let sides = [Node::Integer(0), Node::Atom(Name::new("[]"))];
    let [left, right] = sides.map(|node| clause.terms.add(node, clause.span));
    clause.guard = vec![Test::Match(left, right, fault.span().unwrap_or(clause.span))];
    clause.body.clear();
    Some(fault)
}

fn variable(terms: &Terms, id: TermId) -> Option<VarId> {
    match terms.node(id) {
        Node::Variable(variable) => Some(*variable),
        _ => None,
    }
}

fn never_chosen(span: Span, why: impl Into<String>) -> Diagnostic {
    Diagnostic::warning("this guard never succeeds, so its clause can never be chosen")
        .at(span, why)
}

/// Takes equations apart until each has a variable on one side.
fn split_equations(terms: &Terms, mut tests: Vec<Test>) -> Result<Vec<Test>, Diagnostic> {
    let mut split = Vec::with_capacity(tests.len());
    tests.reverse();
    while let Some(test) = tests.pop() {
        match test {
            Test::Match(left, right, span)
                if variable(terms, left).or(variable(terms, right)).is_none() =>
            {
                let (left, right) = (terms.node(left), terms.node(right));
                if !left.has_shape_of(right) {
                    return Err(never_chosen(span, "these terms never match")
                        .hint("`=` compares terms as they are written; `=:=` compares the values of expressions"));
                }
                let pairs = left.subterms().rev().zip(right.subterms().rev());
                tests.extend(pairs.map(|(left, right)| Test::Match(left, right, span)));
            }
            test => split.push(test),
        }
    }
    Ok(split)
}

fn arrange(clause: &mut Clause, tests: Vec<Test>) -> Result<(), Diagnostic> {
    let terms = &clause.terms;
    let mut known = vec![false; terms.variables.len()];
    for (variable, _) in clause.head.iter().flat_map(|&id| terms.occurrences(id)) {
        known[variable.0 as usize] = true;
    }
    let mut waiting = vec![Vec::new(); known.len()];
    let mut ready: BinaryHeap<_> = (0..tests.len()).map(Reverse).collect();
    let mut tests: Vec<_> = tests.into_iter().map(Some).collect();
    while let Some(Reverse(index)) = ready.pop() {
        let Some(test) = &mut tests[index] else { continue };
        let lacking = orient(terms, &known, test);
        if !lacking.is_empty() {
            lacking
                .into_iter()
                .for_each(|variable| waiting[variable.0 as usize].push(Reverse(index)));
            continue;
        }
        let patterns = match &*test {
            Test::Match(_, pattern, _) => std::slice::from_ref(pattern),
            Test::Operation(operation) => &operation.outputs,
        };
        for (variable, _) in patterns.iter().flat_map(|&id| terms.occurrences(id)) {
            known[variable.0 as usize] = true;
            ready.extend(waiting[variable.0 as usize].drain(..));
        }
        clause.guard.extend(tests[index].take());
    }
    // Two variables that nothing gives a value are just two names for one variable of the body.
    let mut aliases = Vec::new();
    for test in tests.into_iter().flatten() {
        match test {
            Test::Match(left, right, span)
                if variable(terms, left).and(variable(terms, right)).is_some() =>
            {
                aliases.push(Goal::Unify(left, right, span));
            }
            test => return Err(stuck(terms, &known, &test)),
        }
    }
    clause.body.splice(..0, aliases);
    Ok(())
}

/// The variables of which the test needs one before it can run. If there are none and it is an
/// equation, the side that has a value is put first.
fn orient(terms: &Terms, known: &[bool], test: &mut Test) -> Vec<VarId> {
    match test {
        Test::Match(left, right, _) => {
            let is_known =
                |id| variable(terms, id).is_some_and(|variable| known[variable.0 as usize]);
            let is_constant =
                |id| variable(terms, id).is_none() && terms.node(id).subterms().next().is_none();
            if !is_known(*left) && (is_known(*right) || is_constant(*right)) {
                std::mem::swap(left, right);
            }
            match is_known(*left) || is_constant(*left) {
                true => Vec::new(),
                false => [*left, *right].into_iter().filter_map(|id| variable(terms, id)).collect(),
            }
        }
        Test::Operation(operation) => first_unknown(terms, known, &operation.inputs)
            .map(|(variable, _)| variable)
            .into_iter()
            .collect(),
    }
}

fn first_unknown(terms: &Terms, known: &[bool], ids: &[TermId]) -> Option<(VarId, TermId)> {
    ids.iter()
        .flat_map(|&id| terms.occurrences(id))
        .find(|(variable, _)| !known[variable.0 as usize])
}

/// Why a test never gets the value that it needs.
fn stuck(terms: &Terms, known: &[bool], test: &Test) -> Diagnostic {
    let (needed, span) = match *test {
        Test::Match(left, right, span) => {
            let side = if variable(terms, left).is_some() { left } else { right };
            (first_unknown(terms, known, &[side]), span)
        }
        Test::Operation(ref operation) => {
            (first_unknown(terms, known, &operation.inputs), operation.span)
        }
    };
    let name = needed.map(|(variable, _)| excerpt(terms.variables[variable.0 as usize].bytes()));
    let name = name.unwrap_or_default();
    match test {
        Test::Match(..) => Diagnostic::error("a guard cannot build a structure")
            .at(span, format!("`{name}` is new here, so there is nothing to match"))
            .hint("build it after `|`, or check the variable's spelling"),
        Test::Operation(_) => never_chosen(
            needed.map_or(span, |(_, id)| terms.span(id)),
            format!("nothing gives `{name}` a value"),
        )
        .hint("a guard sees only the variables of the head and of its own tests"),
    }
}
