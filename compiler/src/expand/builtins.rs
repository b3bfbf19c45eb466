//! The names by which goals reach builtins, and the order of their arguments.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::{Expander, Sink};
use crate::builtin::Builtin::{self, *};
use crate::term::{Span, TermId};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Guard,
    Body,
    Both,
    /// KLIC has it in guards alone, so a program may define it with no warning.
    BothUnreserved,
}

/// One way to write a builtin.
#[derive(Clone, Copy)]
pub struct Form {
    builtin: Builtin,
    /// A letter for each argument: `a`, `b` and `c` are the inputs, `x` and `y` the outputs, and a
    /// capital hands that input back.
    arguments: &'static str,
}

impl Form {
    pub const fn new(builtin: Builtin, arguments: &'static str) -> Self {
        Self { builtin, arguments }
    }
}

/// Builtins under their own names.
const PLAIN: &[(Place, &str, &[Builtin])] = &[
    (
        Place::Both,
        "abx",
        &[Add, Subtract, Multiply, Divide, Modulo, And, Or, Xor, ShiftLeft, ShiftRight],
    ),
    (Place::Both, "abx", &[FloatAdd, FloatSubtract, FloatMultiply, FloatDivide, FloatPow]),
    (Place::Both, "abx", &[Arg, VectorElement, StringElement]),
    (
        Place::Both,
        "ax",
        &[Plus, Minus, Complement, FloatPlus, FloatMinus, Exp, Log, Sqrt, Ceil, Floor],
    ),
    (Place::Both, "ax", &[Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh]),
    (Place::Both, "axy", &[Functor]),
    (Place::Both, "xy", &[CurrentNode]),
    (Place::BothUnreserved, "x", &[CurrentPriority]),
    (Place::BothUnreserved, "ax", &[Hash, VectorSize, StringSize]),
    (Place::BothUnreserved, "axy", &[StringSize]),
    (Place::BothUnreserved, "abx", &[Compare]),
    (
        Place::Guard,
        "a",
        &[Wait, IsInteger, IsFloat, IsAtom, IsAtomic, IsList, VectorSize, StringSize],
    ),
    (Place::Guard, "a", &[DisplayConsole]),
    (Place::Guard, "ab", &[Less, NotLess, Equal, NotEqual, Differ, StringLess, StringNotLess]),
    (Place::Body, "ax", &[Unbound]),
    (Place::Body, "xa", &[NewVector]),
    (Place::Body, "xab", &[NewFunctor, NewString]),
    (Place::Body, "abcx", &[SetStringElement]),
    (Place::Body, "abcy", &[SetArg, SetVectorElement]),
    (Place::Body, "abxcy", &[SetArg, SetVectorElement]),
    (Place::Body, "axA", &[VectorSize]),
    (Place::Body, "axyA", &[Functor, StringSize]),
    (Place::Body, "abxA", &[VectorElement, StringElement]),
    (Place::Body, "abxB", &[Arg]),
];

const RENAMED: &[(&str, Place, Form)] = &[
    ("greater_than", Place::Guard, Form::new(Less, "ba")),
    ("not_greater_than", Place::Guard, Form::new(NotLess, "ba")),
    ("\\=", Place::Guard, Form::new(Differ, "ab")),
    ("put_console", Place::Guard, Form::new(DisplayConsole, "a")),
    ("hash", Place::Guard, Form::new(Hash, "a_x")),
    ("floating_point_power", Place::Both, Form::new(FloatPow, "abx")),
    ("floating_point_to_integer", Place::Both, Form::new(ToInteger, "ax")),
    ("merge", Place::Body, Form::new(New, "ab")),
    ("apply", Place::Body, Form::new(Method, "ab")),
    ("search_character", Place::BothUnreserved, Form::new(Method, "abcde")),
];

type Table = FxHashMap<&'static [u8], Vec<(Place, Form)>>;

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let plain = PLAIN.iter().flat_map(|&(place, arguments, builtins)| {
        builtins.iter().map(move |&builtin| (builtin.name(), place, Form::new(builtin, arguments)))
    });
    let mut table = Table::default();
    for (name, place, form) in plain.chain(RENAMED.iter().copied()) {
        table.entry(name.as_bytes()).or_default().push((place, form));
    }
    table
});

fn find(name: &[u8], arity: usize) -> Option<(Place, Form)> {
    TABLE.get(name)?.iter().copied().find(|(_, form)| form.arguments.len() == arity)
}

fn fits_guard(&(place, form): &(Place, Form)) -> bool {
    place != Place::Body && form.builtin != Method
}

pub fn in_guard(name: &[u8], arity: usize) -> Option<Form> {
    find(name, arity).filter(fits_guard).map(|(_, form)| form)
}

pub fn in_body(name: &[u8], arity: usize) -> Option<Form> {
    find(name, arity).filter(|(place, _)| *place != Place::Guard).map(|(_, form)| form)
}

pub fn is_guard_builtin(name: &[u8], arity: usize) -> bool {
    in_guard(name, arity).is_some() || (arity == 2 && super::guard::comparison(name).is_some())
}

/// Whether KLIC would call its builtin even if the module defined the predicate.
pub fn is_reserved(name: &[u8], arity: usize) -> bool {
    matches!(find(name, arity), Some((Place::Body | Place::Both, _)))
}

fn names(wanted: fn(&(Place, Form)) -> bool) -> impl Iterator<Item = (&'static [u8], u32)> {
    TABLE.iter().flat_map(move |(&name, forms)| {
        forms
            .iter()
            .filter(move |entry| wanted(entry))
            .map(move |(_, form)| (name, form.arguments.len() as u32))
    })
}

pub fn guard_builtins() -> impl Iterator<Item = (&'static [u8], u32)> {
    names(fits_guard)
}

pub fn body_builtins() -> impl Iterator<Item = (&'static [u8], u32)> {
    names(|(place, _)| *place != Place::Guard)
}

impl Expander<'_> {
    /// Applies a builtin that the goal calls `name`, which is also its class or method if it has one.
    pub(super) fn builtin(
        &mut self,
        form: Form,
        name: &[u8],
        arguments: &[TermId],
        span: Span,
        sink: &mut Sink,
    ) {
        let argument = |letter| form.arguments.find(letter).map(|index| arguments[index]);
        let mut inputs: Vec<_> = ('a'..='e').map_while(argument).collect();
        if let Some((input, copy)) =
            (inputs.iter().zip('A'..)).find_map(|(&id, l)| Some((id, argument(l)?)))
        {
            sink.equation(copy, input, span);
        }
        if let (Less | NotLess, "ba", &[a, b]) = (form.builtin, form.arguments, &inputs[..]) {
            self.read_second_first(form.builtin, [a, b], span, sink);
        }
        if matches!(form.builtin, New | Method) {
            inputs.insert(0, self.atom(name, span));
        }
        let outputs = ('x'..='y').take(form.builtin.yields().len());
        let outputs =
            outputs.map(|letter| argument(letter).unwrap_or_else(|| self.fresh(span))).collect();
        sink.operation(form.builtin, inputs, outputs, span);
    }
}
