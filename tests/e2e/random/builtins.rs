//! The evaluator's guard tests and body builtins.

use std::rc::Rc;

use super::evaluator::{Evaluator, Frame, Stop, build, is_vector};
use super::term::{Term, VECTOR};

const TYPE_ERROR: Stop = Stop::Refuse("type error");

fn bound(term: &Term, frame: &Frame) -> Result<Term, Stop> {
    match build(term, frame).resolved() {
        Term::Variable(variable) => Err(Stop::Wait(variable.clone())),
        value => Ok(value.clone()),
    }
}

fn is_atomic(term: &Term) -> bool {
    matches!(term, Term::Integer(_)) || matches!(term, Term::Compound(_, parts) if parts.is_empty())
}

fn vector(term: &Term, frame: &Frame) -> Result<Vec<Term>, Stop> {
    Some(bound(term, frame)?).filter(is_vector).map(|v| v.split().1.to_vec()).ok_or(TYPE_ERROR)
}

fn string(term: &Term, frame: &Frame) -> Result<Rc<[u8]>, Stop> {
    if let Term::String(bytes) = bound(term, frame)? { Ok(bytes) } else { Err(TYPE_ERROR) }
}

impl Evaluator<'_> {
    pub fn test(&mut self, test: &Term, frame: &mut Frame) -> Result<(), Stop> {
        let holds = match test.split() {
            ("true", []) => true,
            ("=", [term, pattern]) => return self.matches(pattern, &build(term, frame), frame),
            (name @ ("<" | ">" | "=<" | ">=" | "=:=" | "=\\="), [a, b]) => {
                compare(name, self.integer(a, frame)?, self.integer(b, frame)?)
            }
            (name @ ("$<" | "$>" | "$=<" | "$>=" | "$=:=" | "$=\\="), [a, b]) => {
                compare(&name[1..], self.float(a, frame)?, self.float(b, frame)?)
            }
            ("wait", [term]) => bound(term, frame).map(|_| true)?,
            ("integer", [term]) => matches!(bound(term, frame)?, Term::Integer(_)),
            ("float", [term]) => matches!(bound(term, frame)?, Term::Float(_)),
            ("list", [term]) => bound(term, frame)?.split().0 == ".",
            ("atom", [term]) => matches!(bound(term, frame)?, Term::Compound(_, p) if p.is_empty()),
            ("atomic", [term]) => is_atomic(&bound(term, frame)?),
            ("\\=", [atomic, other]) => {
                let (atomic, other) = (bound(atomic, frame)?, bound(other, frame)?);
                !is_atomic(&other) || self.matches(&atomic, &other, frame).is_err()
            }
            _ => {
                let results = self.operate(test, frame)?;
                return results.iter().try_for_each(|(out, value)| self.matches(out, value, frame));
            }
        };
        if holds { Ok(()) } else { Err(Stop::Refuse("")) }
    }

    /// Each output of a builtin, as the source spells it, and its value.
    pub fn operate<'t>(
        &mut self,
        goal: &'t Term,
        frame: &Frame,
    ) -> Result<Vec<(&'t Term, Term)>, Stop> {
        let count = |length: usize| Term::Integer(length as i64);
        Ok(match goal.split() {
            ("true", []) => vec![],
            ("=", [left, right]) => vec![(left, build(right, frame))],
            (":=", [out, value]) => vec![(out, Term::Integer(self.integer(value, frame)?))],
            ("$:=", [out, value]) => vec![(out, Term::Float(self.float(value, frame)?))],
            ("vector", [whole, out]) => vec![(out, count(vector(whole, frame)?.len()))],
            ("string", [whole, out, bits]) => {
                vec![(out, count(string(whole, frame)?.len())), (bits, count(8))]
            }
            ("new_vector", [out, size]) => {
                let zeros = vec![count(0); self.integer(size, frame)? as usize];
                vec![(out, Term::compound(VECTOR, zeros))]
            }
            ("vector_element", [whole, index, out]) => {
                let elements = vector(whole, frame)?;
                vec![(out, elements[self.index(index, elements.len(), frame)?].clone())]
            }
            ("set_vector_element", [whole, index, old @ .., new, out]) => {
                let mut elements = vector(whole, frame)?;
                let index = self.index(index, elements.len(), frame)?;
                let was = std::mem::replace(&mut elements[index], build(new, frame));
                let old = old.iter().map(|old| (old, was.clone()));
                old.chain([(out, Term::compound(VECTOR, elements))]).collect()
            }
            ("string_element", [whole, index, out]) => {
                let bytes = string(whole, frame)?;
                vec![(out, count(bytes[self.index(index, bytes.len(), frame)?].into()))]
            }
            ("set_string_element", [whole, index, new, out]) => {
                let mut bytes = string(whole, frame)?.to_vec();
                let index = self.index(index, bytes.len(), frame)?;
                bytes[index] = self.integer(new, frame)?.try_into().unwrap();
                vec![(out, Term::String(bytes.into()))]
            }
            ("functor", [whole, name, arity]) => {
                let whole = bound(whole, frame)?;
                match whole.split() {
                    (own, parts @ [_, ..]) if !is_vector(&whole) => {
                        vec![(name, Term::compound(own, [])), (arity, count(parts.len()))]
                    }
                    _ => vec![(name, whole), (arity, count(0))],
                }
            }
            ("arg", [position, whole, out]) => {
                let position = self.integer(position, frame)? as usize;
                vec![(out, bound(whole, frame)?.split().1[position - 1].clone())]
            }
            ("merge", [inputs, out]) => {
                vec![(out, self.append(&build(inputs, frame), Term::compound("[]", []))?)]
            }
            _ => return Err(Stop::Unsuitable),
        })
    }

    /// One of the orders in which a merger may pass its messages on.
    fn append(&self, input: &Term, rest: Term) -> Result<Term, Stop> {
        self.budget.spend(1)?;
        match input.resolved() {
            Term::Variable(variable) => Err(Stop::Wait(variable.clone())),
            input => match input.split() {
                (".", [head, tail]) => Ok(Term::cons(head.clone(), self.append(tail, rest)?)),
                (_, inputs) => inputs.iter().try_fold(rest, |rest, one| self.append(one, rest)),
            },
        }
    }

    fn index(&mut self, index: &Term, length: usize, frame: &Frame) -> Result<usize, Stop> {
        let index = self.integer(index, frame)? as usize;
        if index < length { Ok(index) } else { Err(Stop::Refuse("out of range")) }
    }

    fn integer(&mut self, expression: &Term, frame: &Frame) -> Result<i64, Stop> {
        let (name, a, b) = match expression.split() {
            ("int", [x]) => {
                let x = self.float(x, frame)?;
                return if x.abs() < 1e18 { Ok(x as i64) } else { Err(Stop::Unsuitable) };
            }
            ("\\", [a]) => return Ok(!self.integer(a, frame)?),
            (name, [a]) => (name, 0, self.integer(a, frame)?),
            (name, [a, b]) => (name, self.integer(a, frame)?, self.integer(b, frame)?),
            _ => match bound(expression, frame)? {
                Term::Integer(value) => return Ok(value),
                _ => return Err(TYPE_ERROR),
            },
        };
        let (a, b) = (i128::from(a), i128::from(b));
        let exact = match name {
            "/" | "mod" if b == 0 => return Err(Stop::Refuse("division by zero")),
            "+" => a + b,
            "-" => a - b,
            "*" => a * b,
            "/" => a / b,
            "mod" => a % b,
            "/\\" => a & b,
            "\\/" => a | b,
            "xor" => a ^ b,
            "<<" => a << b,
            ">>" => a >> b,
            _ => return Err(Stop::Unsuitable),
        };
        let wrapped = (exact as i64) << 3 >> 3;
        if i128::from(wrapped) != exact {
            self.overflows.push(format!("{a} {name} {b}"));
        }
        Ok(wrapped)
    }

    fn float(&mut self, expression: &Term, frame: &Frame) -> Result<f64, Stop> {
        Ok(match expression.split() {
            ("float", [n]) => self.integer(n, frame)? as f64,
            ("-", [x]) => -self.float(x, frame)?,
            ("sqrt", [x]) => self.float(x, frame)?.sqrt(),
            ("floor", [x]) => self.float(x, frame)?.floor(),
            ("ceil", [x]) => self.float(x, frame)?.ceil(),
            ("sin", [x]) => self.float(x, frame)?.sin(),
            ("+", [x, y]) => self.float(x, frame)? + self.float(y, frame)?,
            ("-", [x, y]) => self.float(x, frame)? - self.float(y, frame)?,
            ("*", [x, y]) => self.float(x, frame)? * self.float(y, frame)?,
            ("/", [x, y]) => self.float(x, frame)? / self.float(y, frame)?,
            _ => match bound(expression, frame)? {
                Term::Float(value) => value,
                _ => return Err(TYPE_ERROR),
            },
        })
    }
}

fn compare<T: PartialOrd>(name: &str, a: T, b: T) -> bool {
    match name {
        "<" => a < b,
        ">" => a > b,
        "=<" => a <= b,
        ">=" => a >= b,
        "=:=" => a == b,
        _ => a != b,
    }
}
