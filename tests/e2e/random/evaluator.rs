//! A plain evaluator of KL1: it rewrites one goal at a time, straight from the source's terms.
//!
//! After an error it notes it and goes on, with the wrapped result or with 0. So the errors that it
//! finds include every one that any order of execution could meet first.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use super::term::{Budget, Term, Unsuitable, VECTOR, Variable};

pub const OVERFLOW: &str = "overflow";
pub const DEADLOCK: &str = "deadlock";

pub struct Evaluation {
    /// The value of `main`'s argument, as [`Term::write`] gives it.
    pub answer: String,
    pub reductions: u64,
    /// A few words that the report of each error must have, and what sets the error apart.
    pub errors: BTreeSet<(&'static str, String)>,
}

impl Evaluation {
    pub fn causes(&self) -> Vec<&'static str> {
        self.errors.iter().map(|&(cause, _)| cause).collect()
    }
}

/// The values of a clause's variables.
pub type Frame = Vec<Option<Term>>;

/// Why a test or an operation gives no result.
pub enum Stop {
    Wait(Rc<Variable>),
    Refuse(&'static str),
    Unsuitable,
}

impl From<Unsuitable> for Stop {
    fn from(Unsuitable: Unsuitable) -> Self {
        Self::Unsuitable
    }
}

struct Clause<'a> {
    follows_otherwise: bool,
    head: &'a [Term],
    guard: Vec<&'a Term>,
    body: Vec<&'a Term>,
    /// How many variables it has. An arm has those of the clause that it stands in.
    slots: usize,
}

/// A goal of the source, and the frame of the clause that it stands in.
type Goal<'a> = (&'a Term, Rc<Frame>);

pub struct Evaluator<'a> {
    pub budget: Budget,
    /// The overflows in the test or the goal at hand.
    pub overflows: Vec<String>,
    ready: Vec<Goal<'a>>,
    waiting: Vec<Option<Goal<'a>>>,
    reductions: u64,
    errors: BTreeSet<(&'static str, String)>,
}

/// Runs `main(Answer)`. The clauses of a predicate must exclude each other, or be parted by
/// `otherwise`, and no two predicates may have the same name.
pub fn evaluate(source: &str, steps: u64) -> Result<Evaluation, Unsuitable> {
    let terms = Term::read(source).map_err(|_| Unsuitable)?;
    let mut predicates: HashMap<&str, Vec<Clause>> = HashMap::new();
    for clause in clauses(terms.iter().map(|(term, slots)| (term, *slots)), ":-") {
        predicates.entry(clause.0).or_default().push(clause.1);
    }
    let (main, answer) = (Term::compound("main", [Term::Slot(0)]), Term::variable());
    let mut evaluator = Evaluator {
        budget: Budget(steps.into()),
        overflows: Vec::new(),
        ready: vec![(&main, Rc::new(vec![Some(answer.clone())]))],
        waiting: Vec::new(),
        reductions: 0,
        errors: BTreeSet::new(),
    };
    while let Some(goal) = evaluator.ready.pop() {
        evaluator.budget.spend(1)?;
        evaluator.step(goal, &predicates)?;
    }
    if evaluator.waiting.iter().any(Option::is_some) {
        evaluator.errors.insert((DEADLOCK, String::new()));
    }
    let mut text = String::new();
    answer.write(&mut text, &evaluator.budget)?;
    let Evaluator { reductions, errors, .. } = evaluator;
    Ok(Evaluation { answer: text, reductions, errors })
}

/// Takes apart the clauses of a program, whose neck is `:-`, or the arms of a conditional.
fn clauses<'a>(
    terms: impl Iterator<Item = (&'a Term, usize)>,
    neck: &str,
) -> Vec<(&'a str, Clause<'a>)> {
    let (mut clauses, mut follows_otherwise) = (Vec::new(), false);
    for (term, slots) in terms {
        let (head, guard, body) = match term.split() {
            ("otherwise", []) => {
                follows_otherwise = true;
                continue;
            }
            ("alternatively", []) => continue,
            ("->", [guard, body]) if neck == "->" => (None, Some(guard), Some(body)),
            (":-", [head, rest]) => match rest.split() {
                ("|", [guard, body]) => (Some(head), Some(guard), Some(body)),
                _ => (Some(head), None, Some(rest)),
            },
            _ => (Some(term), None, None),
        };
        let goals = |goals: Option<&'a Term>| goals.map_or(Vec::new(), |all| all.joined_by(","));
        let (name, head) = head.map_or(("", &[][..]), Term::split);
        let follows_otherwise = std::mem::take(&mut follows_otherwise);
        let clause =
            Clause { follows_otherwise, head, guard: goals(guard), body: goals(body), slots };
        clauses.push((name, clause));
    }
    clauses
}

/// The value of a term of the source.
pub fn build(term: &Term, frame: &Frame) -> Term {
    match term {
        Term::Slot(slot) => {
            frame[*slot].as_ref().map_or_else(Term::variable, |t| t.resolved().clone())
        }
        Term::Compound(name, parts) if !parts.is_empty() => {
            Term::Compound(name.clone(), parts.iter().map(|part| build(part, frame)).collect())
        }
        _ => term.clone(),
    }
}

impl<'a> Evaluator<'a> {
    fn step(
        &mut self,
        goal: Goal<'a>,
        predicates: &HashMap<&str, Vec<Clause<'a>>>,
    ) -> Result<(), Unsuitable> {
        let (term, frame) = (goal.0, &*goal.1);
        let reasons = match term.split() {
            ("@", [placed, _]) => return self.step((placed, goal.1), predicates),
            (";", _) => {
                let arms =
                    clauses(term.joined_by(";").into_iter().map(|arm| (arm, frame.len())), "->");
                self.reduce(arms.iter().map(|(_, arm)| arm), &[], frame)?
            }
            (name, arguments) if predicates.contains_key(name) => {
                let arguments: Vec<_> = arguments.iter().map(|term| build(term, frame)).collect();
                self.reduce(predicates[name].iter(), &arguments, &Frame::new())?
            }
            _ => self.run_builtin(term, frame)?,
        };
        if !reasons.is_empty() {
            reasons.iter().for_each(|reason| reason.waiters.borrow_mut().push(self.waiting.len()));
            self.waiting.push(Some(goal));
        }
        Ok(())
    }

    /// Commits to a clause, or returns the variables to wait for.
    fn reduce<'c>(
        &mut self,
        clauses: impl Iterator<Item = &'c Clause<'a>>,
        arguments: &[Term],
        outer: &Frame,
    ) -> Result<Vec<Rc<Variable>>, Unsuitable>
    where
        'a: 'c,
    {
        let mut reasons = Vec::new();
        for clause in clauses {
            if clause.follows_otherwise && !reasons.is_empty() {
                break;
            }
            let mut frame = outer.clone();
            frame.resize(clause.slots, None);
            self.overflows.clear();
            match self.try_clause(clause, arguments, &mut frame) {
                Ok(()) => {
                    self.note_overflows(clause.guard.first().copied());
                    self.commit(clause, frame);
                    return Ok(Vec::new());
                }
                Err(Stop::Wait(variable)) => reasons.push(variable),
                Err(Stop::Refuse(_)) => self.note_overflows(clause.guard.first().copied()),
                Err(Stop::Unsuitable) => return Err(Unsuitable),
            }
        }
        if reasons.is_empty() {
            self.note("no clause", &Term::compound("", arguments.to_vec()), None)?;
        }
        Ok(reasons)
    }

    fn try_clause(
        &mut self,
        clause: &Clause,
        goal: &[Term],
        frame: &mut Frame,
    ) -> Result<(), Stop> {
        for (pattern, argument) in clause.head.iter().zip(goal) {
            self.matches(pattern, argument, frame)?;
        }
        clause.guard.iter().try_for_each(|test| self.test(test, frame))
    }

    /// A variable that only one conditional mentions belongs to its arms. The others are made now.
    fn commit(&mut self, clause: &Clause<'a>, mut frame: Frame) {
        self.reductions += 1;
        let mut first_goal = vec![None; frame.len()];
        for (index, goal) in clause.body.iter().enumerate() {
            goal.visit_slots(&mut |slot| {
                if *first_goal[slot].get_or_insert(index) != index || goal.split().0 != ";" {
                    frame[slot].get_or_insert_with(Term::variable);
                }
            });
        }
        let frame = Rc::new(frame);
        self.ready.extend(clause.body.iter().rev().map(|&goal| (goal, frame.clone())));
    }

    fn run_builtin(&mut self, goal: &Term, frame: &Frame) -> Result<Vec<Rc<Variable>>, Unsuitable> {
        self.overflows.clear();
        let results = match self.operate(goal, frame) {
            Ok(results) => results,
            Err(Stop::Wait(variable)) => return Ok(vec![variable]),
            Err(Stop::Unsuitable) => return Err(Unsuitable),
            Err(Stop::Refuse(cause)) => {
                let (name, parts) = goal.split();
                let output = if name == ":=" { &parts[0] } else { parts.last().unwrap() };
                self.note(cause, &build(goal, frame), Some(goal))?;
                vec![(output, Term::Integer(0))]
            }
        };
        self.note_overflows(Some(goal));
        for (output, result) in results {
            let output = build(output, frame);
            if !self.unify(&output, &result)? {
                self.note("unification", &Term::cons(output, result), Some(goal))?;
            }
        }
        Ok(Vec::new())
    }

    fn note(
        &mut self,
        cause: &'static str,
        at: &Term,
        by: Option<&Term>,
    ) -> Result<(), Unsuitable> {
        // Goals that fail alike may come from different places, so no two count as the same error.
        let mut text = format!("{} {:?}", self.errors.len(), by.map(std::ptr::from_ref));
        at.write(&mut text, &self.budget)?;
        self.errors.insert((cause, text));
        Ok(())
    }

    fn note_overflows(&mut self, place: Option<&Term>) {
        for operation in self.overflows.drain(..) {
            self.errors
                .insert((OVERFLOW, format!("{:?} {operation}", place.map(std::ptr::from_ref))));
        }
    }

    fn unify(&mut self, left: &Term, right: &Term) -> Result<bool, Unsuitable> {
        self.budget.spend(1)?;
        match (left.resolved(), right.resolved()) {
            (Term::Variable(one), Term::Variable(other)) if Rc::ptr_eq(one, other) => {}
            (Term::Variable(variable), value) | (value, Term::Variable(variable)) => {
                assert!(variable.value.set(value.clone()).is_ok());
                let woken = variable.waiters.take();
                self.ready.extend(woken.into_iter().filter_map(|goal| self.waiting[goal].take()));
            }
            (left, right) if !tops_agree(left, right)? => return Ok(false),
            (left, right) => {
                for (left, right) in left.split().1.iter().zip(right.split().1) {
                    if !self.unify(left, right)? {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }

    /// Matches a term against a pattern of the source, or against another value.
    pub fn matches(&self, pattern: &Term, term: &Term, frame: &mut Frame) -> Result<(), Stop> {
        self.budget.spend(1)?;
        match (pattern.resolved(), term.resolved()) {
            (Term::Slot(slot), term) => match frame[*slot].clone() {
                Some(earlier) => return self.matches(&earlier, term, frame),
                None => frame[*slot] = Some(term.clone()),
            },
            (Term::Variable(variable), _) | (_, Term::Variable(variable)) => {
                return Err(Stop::Wait(variable.clone()));
            }
            (pattern, term) if !tops_agree(pattern, term)? => return Err(Stop::Refuse("")),
            (pattern, term) => {
                for (pattern, term) in pattern.split().1.iter().zip(term.split().1) {
                    self.matches(pattern, term, frame)?;
                }
            }
        }
        Ok(())
    }
}

fn tops_agree(left: &Term, right: &Term) -> Result<bool, Unsuitable> {
    Ok(match (left, right) {
        (Term::Integer(a), Term::Integer(b)) => a == b,
        // Whether NaN matches itself, or 0.0 matches -0.0, is left open.
        (Term::Float(a), Term::Float(b)) if (a == b) != (a.to_bits() == b.to_bits()) => {
            return Err(Unsuitable);
        }
        (Term::Float(a), Term::Float(b)) => a == b,
        (Term::String(a), Term::String(b)) => a == b,
        (Term::Compound(f, a), Term::Compound(g, b)) => f == g && a.len() == b.len(),
        _ => false,
    })
}

pub fn is_vector(term: &Term) -> bool {
    term.split().0 == VECTOR
}
