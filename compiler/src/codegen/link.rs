//! Joins the units of all predicates into one program.
//!
//! Invariant: atoms and constants are numbered in the order in which the code names them, and
//! those that no code names are left out.

use super::builder::Builder;
use crate::clause::{Definition, PredicateId};
use crate::code::{
    AtomId, Cell, Constant, ConstantId, FIRST_ATOMS, Field, Functor, Instruction, Key, Label,
    Predicate, Program, Src, Target,
};
use crate::term::Name;

/// One predicate, compiled by itself: every table and label counts from zero.
pub struct Unit {
    pub predicate: Predicate,
    pub code: Program,
    /// The predicates that its bodies made, which it numbers as if they were the first such.
    pub delayed: Vec<Definition>,
    /// How many of them the earlier units made.
    pub delayed_before: u32,
}

/// `defined` is the number of the first delayed predicate.
pub fn link(units: Vec<Unit>, defined: u32) -> Program {
    let mut whole = Builder::new(PredicateId(0));
    for name in FIRST_ATOMS {
        whole.atom(&Name::new(name));
    }
    for unit in units {
        append(&mut whole, unit, defined);
    }
    let mut program = whole.program;
    for instruction in &mut program.instructions {
        if let Instruction::Execute { site, entry, .. } = instruction
            && let Target::Predicate(callee) = program.sites[site.0 as usize].target
        {
            *entry = Label(program.predicates[callee.0 as usize].code.start);
        }
    }
    program
}

fn append(whole: &mut Builder, unit: Unit, defined: u32) {
    let Unit { mut predicate, mut code, delayed_before, .. } = unit;
    let start = whole.program.instructions.len() as u32;
    let operands = whole.program.operands.len() as u32;
    let switches = whole.program.switches.len() as u32;
    let sites = whole.program.sites.len() as u32;
    let mut names = Renaming {
        whole,
        atoms: code.atoms.into_iter().map(Err).collect(),
        constants: code.constants.into_iter().map(Err).collect(),
    };
    for instruction in &mut code.instructions {
        instruction.visit(|_, field| match field {
            Field::Src(src) => names.source(src),
            Field::Label(label) => label.0 += start,
            Field::Functor(functor) => names.atom(&mut functor.name),
            Field::Operands(run) => run.start += operands,
            Field::Site(site) => site.0 += sites,
            Field::Switch(table) => table.0 += switches,
            Field::Reg(_) | Field::Builtin(_) | Field::Number(_) | Field::Flag(_) => {}
        });
    }
    code.operands.iter_mut().for_each(|src| names.source(src));
    for table in &mut code.switches {
        for (key, label) in table.iter_mut() {
            label.0 += start;
            if let Key::Atom(name) | Key::Functor(Functor { name, .. }) = key {
                names.atom(name);
            }
        }
        table.sort_unstable();
    }
    for site in &mut code.sites {
        if let Target::Predicate(callee) = &mut site.target
            && callee.0 >= defined
        {
            callee.0 += delayed_before;
        }
    }
    predicate.code = start..start + predicate.code.end;
    predicate.site.0 += sites;

    whole.use_registers(code.registers);
    let program = &mut whole.program;
    program.predicates.push(predicate);
    program.instructions.append(&mut code.instructions);
    program.operands.append(&mut code.operands);
    program.switches.append(&mut code.switches);
    program.sites.append(&mut code.sites);
}

/// For each atom and constant of a unit, its number in the whole, or itself until it has one.
struct Renaming<'a> {
    whole: &'a mut Builder,
    atoms: Vec<Result<AtomId, Name>>,
    constants: Vec<Result<ConstantId, Constant>>,
}

impl Renaming<'_> {
    fn atom(&mut self, atom: &mut AtomId) {
        let entry = &mut self.atoms[atom.0 as usize];
        *atom = entry.as_ref().map_or_else(|name| self.whole.atom(name), |&known| known);
        *entry = Ok(*atom);
    }

    fn source(&mut self, src: &mut Src) {
        let Some(id) = src.constant() else { return };
        let entry = std::mem::replace(&mut self.constants[id.0 as usize], Ok(id));
        let renamed = entry.unwrap_or_else(|constant| self.constant(constant));
        self.constants[id.0 as usize] = Ok(renamed);
        *src = renamed.into();
    }

    fn constant(&mut self, mut constant: Constant) -> ConstantId {
        match &mut constant {
            Constant::Integer(_) => {}
            Constant::Atom(atom) => self.atom(atom),
            Constant::Compound(cells) => {
                for cell in cells {
                    if let Cell::Atom(name) | Cell::Structure(Functor { name, .. }) = cell {
                        self.atom(name);
                    }
                }
            }
        }
        self.whole.constant(constant)
    }
}
