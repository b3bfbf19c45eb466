//! The check that lets an engine read code without checking it again.
//!
//! Invariant: in a program that passes, every index is in bounds, and control stays inside a
//! predicate and moves forward until it leaves by `suspend`, `execute` or `proceed`.

use super::{
    AtomId, Cell, Constant, FIRST_ATOMS, Field, Functor, Instruction, Key, Label, Operands,
    Predicate, Program, Site, SiteId, Src, Target,
};
use crate::builtin::{Builtin, Need, Yield};
use crate::clause::{Origin, PredicateId};
use crate::term::{MAX_INTEGER, MIN_INTEGER};

type Verdict<T = ()> = Result<T, &'static str>;

fn require(condition: bool, fault: &'static str) -> Verdict {
    if condition { Ok(()) } else { Err(fault) }
}

fn check_integer(value: i64) -> Verdict {
    require((MIN_INTEGER..=MAX_INTEGER).contains(&value), "integer out of range")
}

fn check_arithmetic(op: Builtin) -> Verdict {
    let binary = op.needs() == [Need::Integer; 2] && op.yields() == [Yield::Integer];
    require(binary, "not an operation from two integers to one")
}

fn check_counts(builtin: Builtin, inputs: u32, outputs: u32) -> Verdict {
    let (inputs, outputs) = (inputs as usize, outputs as usize);
    let (needs, yields) = (builtin.needs().len(), builtin.yields().len());
    let fits = match builtin {
        Builtin::GuardMethod => inputs >= needs,
        Builtin::New | Builtin::Method => inputs >= needs && outputs == yields,
        _ => inputs == needs && outputs == yields,
    };
    require(fits, "wrong number of operands for the builtin")
}

impl Program {
    /// Checks registers, constants, atoms, labels, sites and runs of operands. The error names
    /// the first fault, which is a fault of the compiler and not of the source.
    pub fn validate(&self) -> Result<(), String> {
        let first = self.atoms.iter().map(|name| name.bytes()).take(FIRST_ATOMS.len());
        require(first.eq(FIRST_ATOMS.map(str::as_bytes)), "the first atoms are missing")?;
        for (index, constant) in self.constants.iter().enumerate() {
            self.check_constant(constant).map_err(|fault| format!("constant {index}: {fault}"))?;
        }
        for (index, site) in self.sites.iter().enumerate() {
            self.check_site(site).map_err(|fault| format!("site {index}: {fault}"))?;
        }
        for predicate in &self.predicates {
            let signature = &predicate.signature;
            self.check_predicate(predicate).map_err(|fault| format!("{signature}: {fault}"))?;
            for at in predicate.code.clone() {
                let instruction = self.instructions[at as usize];
                self.check_fields(instruction, at, predicate)
                    .and_then(|()| self.check_agreement(instruction, predicate))
                    .map_err(|fault| format!("{signature}: {instruction:?} at {at}: {fault}"))?;
            }
        }
        Ok(())
    }

    fn check_atom(&self, atom: AtomId) -> Verdict {
        require((atom.0 as usize) < self.atoms.len(), "no such atom")
    }

    fn check_functor(&self, functor: Functor) -> Verdict {
        require(functor.arity > 0, "a functor without arguments")?;
        self.check_atom(functor.name)
    }

    fn check_constant(&self, constant: &Constant) -> Verdict {
        let cells = match constant {
            Constant::Integer(value) => return check_integer(*value),
            Constant::Atom(atom) => return self.check_atom(*atom),
            Constant::Compound(cells) => cells,
        };
        let mut terms = 0u32;
        for cell in cells {
            match *cell {
                Cell::Integer(value) => check_integer(value)?,
                Cell::Atom(atom) => self.check_atom(atom)?,
                Cell::Structure(functor) => self.check_functor(functor)?,
                Cell::Float(_) | Cell::String(_) | Cell::List | Cell::Vector(_) => {}
            }
            terms = terms.checked_sub(cell.arity()).ok_or("a cell lacks children")? + 1;
        }
        require(terms == 1, "not one term")
    }

    fn checked_predicate(&self, id: PredicateId) -> Verdict<&Predicate> {
        self.predicates.get(id.0 as usize).ok_or("no such predicate")
    }

    /// How many arguments a goal of this site has.
    fn site_arity(&self, site: &Site) -> Verdict<u32> {
        Ok(match site.target {
            Target::Predicate(id) => self.checked_predicate(id)?.signature.arity,
            Target::Builtin { inputs, outputs, .. } => inputs.saturating_add(outputs),
            Target::Unification => 2,
        })
    }

    fn check_site(&self, site: &Site) -> Verdict {
        self.checked_predicate(site.owner)?;
        if let Target::Builtin { builtin, inputs, outputs } = site.target {
            check_counts(builtin, inputs, outputs)?;
        }
        let arity = self.site_arity(site)?;
        require(site.names.is_empty() || site.names.len() == arity as usize, "stray names")?;
        require(arity <= self.registers, "more arguments than registers")
    }

    fn callee(&self, site: SiteId) -> Verdict<&Predicate> {
        match self.sites.get(site.0 as usize).ok_or("no such site")?.target {
            Target::Predicate(id) => self.checked_predicate(id),
            _ => Err("the site is not a call's"),
        }
    }

    fn check_predicate(&self, predicate: &Predicate) -> Verdict {
        require(std::ptr::eq(self.callee(predicate.site)?, predicate), "the site is another's")?;
        let range = predicate.code.start as usize..predicate.code.end as usize;
        let code = self.instructions.get(range).ok_or("code out of bounds")?;
        if let Origin::Primitive(_) = predicate.origin {
            return require(code.is_empty(), "a primitive with code");
        }
        use Instruction::{Execute, Proceed, Suspend};
        let ends = matches!(code.last(), Some(Suspend {} | Execute { .. } | Proceed {}));
        require(ends, "the code runs off its end")
    }

    fn check_source(&self, src: Src) -> Verdict {
        match src.constant() {
            Some(id) => require((id.0 as usize) < self.constants.len(), "no such constant"),
            None => require((src.0 as u32) < self.registers, "no such register"),
        }
    }

    fn check_key(&self, key: Key) -> Verdict {
        match key {
            Key::Integer(value) => check_integer(value),
            Key::Atom(atom) => self.check_atom(atom),
            Key::Functor(functor) => self.check_functor(functor),
            Key::List => Ok(()),
        }
    }

    /// Each field by itself.
    fn check_fields(&self, mut instruction: Instruction, at: u32, owner: &Predicate) -> Verdict {
        let forward = |label: Label| {
            require(at < label.0 && label.0 < owner.code.end, "a jump backward or outside")
        };
        let check = |name, field: Field| match field {
            Field::Reg(reg) => require(reg.0 < self.registers, "no such register"),
            Field::Src(src) => self.check_source(*src),
            Field::Label(_) if name == "entry" => Ok(()),
            Field::Label(label) => forward(*label),
            Field::Functor(functor) => self.check_functor(*functor),
            Field::Operands(&mut Operands { start, len }) => {
                let run = self.operands.get(start as usize..start as usize + len as usize);
                run.ok_or("operands out of bounds")?.iter().try_for_each(|&s| self.check_source(s))
            }
            Field::Site(site) => require((site.0 as usize) < self.sites.len(), "no such site"),
            Field::Switch(table) => {
                let table = self.switches.get(table.0 as usize).ok_or("no such table")?;
                require(table.is_sorted_by(|a, b| a.0 < b.0), "keys out of order")?;
                table.iter().try_for_each(|&(key, label)| self.check_key(key).and(forward(label)))
            }
            Field::Builtin(_) | Field::Number(_) | Field::Flag(_) => Ok(()),
        };
        let mut verdict = Ok(());
        instruction.visit(|name, field| verdict = verdict.and(check(name, field)));
        verdict
    }

    fn check_builtin(&self, builtin: Builtin, operands: Operands, outputs: u32) -> Verdict {
        let inputs = operands.len.checked_sub(outputs).ok_or("too few operands")?;
        check_counts(builtin, inputs, outputs)?;
        let results = &self.operands(operands)[inputs as usize..];
        require(results.iter().all(|src| src.register().is_some()), "a result in a constant")
    }

    /// The fields against each other, once each is known to be in bounds.
    fn check_agreement(&self, instruction: Instruction, owner: &Predicate) -> Verdict {
        use Instruction as I;
        match instruction {
            I::WaitConstant { constant, .. } => {
                let constant = constant.constant().map(|id| &self.constants[id.0 as usize]);
                let atomic = matches!(constant, Some(Constant::Integer(_) | Constant::Atom(_)));
                require(atomic, "neither an integer nor an atom")
            }
            I::ReadArguments { first, count, .. } => {
                require(count <= self.registers - first.0, "no such register")
            }
            I::Arithmetic { op, .. } => check_arithmetic(op),
            I::Test { op, outputs, operands, .. } => {
                self.check_builtin(op, operands, outputs.into())
            }
            I::Commit { clause, .. } => {
                require((clause as usize) < owner.clauses.len(), "no such clause")
            }
            I::PutStructure { functor, arguments, .. } => {
                require(functor.arity == arguments.len, "wrong number of arguments")
            }
            I::PutGoal { site, arguments, .. } | I::EnqueueGoal { site, arguments } => {
                let arity = self.callee(site)?.signature.arity;
                require(arity == arguments.len, "wrong number of arguments")
            }
            I::GetValue { site, .. } | I::GetListValue { site, .. } => {
                require(self.site(site).target == Target::Unification, "the site is another's")
            }
            I::Compute { op, site, .. } => {
                check_arithmetic(op)?;
                let target = Target::Builtin { builtin: op, inputs: 2, outputs: 1 };
                require(self.site(site).target == target, "the site is another's")
            }
            I::CallBuiltin { site, operands } => match self.site(site).target {
                Target::Builtin { builtin, inputs, outputs } => {
                    require(inputs + outputs == operands.len, "wrong number of operands")?;
                    self.check_builtin(builtin, operands, outputs)
                }
                _ => Err("the site is not a builtin's"),
            },
            I::Execute { site, entry, moves } => {
                let code = &self.callee(site)?.code;
                require(!code.is_empty() && code.start == entry.0, "not the callee's entry")?;
                let is_move = |pair: &[Src]| pair.len() == 2 && pair[0].register().is_some();
                require(self.operands(moves).chunks(2).all(is_move), "malformed moves")
            }
            _ => Ok(()),
        }
    }
}
