//! Random programs that end, with one answer.
//!
//! A predicate calls earlier ones freely, and itself or its twin only on a smaller count, list or
//! tree. Its clauses exclude each other, or `otherwise` parts them, and one always applies.

use fastrand::Rng;

use super::body::{ATOMS, Body};

/// Predicates that any program may call: identities in several modes, servers, difference lists.
const HELPERS: &str = include_str!("helpers.kl1");

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Integer,
    Float,
    Atom,
    /// Of integers, as are trees and vectors.
    List,
    Tree,
    /// `pair(Integer, List)`.
    Pair,
    /// Of four elements, as are strings.
    Vector,
    Text,
    Any,
    /// A term with variables that nothing binds, or just such a variable. No guard looks at it.
    Loose,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    In,
    /// An input that says how deep to recurse.
    Count,
    Out,
    /// An output inside `reply(_)`.
    Reply,
}

impl Mode {
    pub fn is_output(self) -> bool {
        matches!(self, Self::Out | Self::Reply)
    }
}

#[derive(Clone)]
pub struct Predicate {
    name: String,
    pub parameters: Vec<(Mode, Type)>,
}

impl Predicate {
    pub fn goal(&self, arguments: &[String]) -> String {
        let wrap = |(argument, (mode, _)): (&String, &(Mode, Type))| match mode {
            Mode::Reply => format!("reply({argument})"),
            _ => argument.clone(),
        };
        let arguments: Vec<_> = arguments.iter().zip(&self.parameters).map(wrap).collect();
        format!("{}({})", self.name, arguments.join(", "))
    }
}

/// How the clauses of a predicate are told apart. In a case, capitals stand for new variables, whose
/// types [`Generator::expand`] knows, `#` for a random test and `!` for its opposite.
struct Shape {
    /// The types of the arguments that are looked at.
    subjects: &'static [Type],
    /// `patterns~guard~goals~recursive calls`, or a separator. Semicolons part the patterns, and
    /// the subjects of a call; slashes part the calls. `^` stands for the bar of a list.
    cases: &'static [&'static str],
}

const fn shape(subjects: &'static [Type], cases: &'static [&'static str]) -> Shape {
    Shape { subjects, cases }
}

const SHAPES: &[Shape] = {
    use Type::*;
    &[
        shape(&[], &["~~~"]),
        shape(&[], &["~#~~", "~!~~"]),
        shape(&[], &["~#~~", "otherwise", "~~~"]),
        shape(&[Integer], &["I~J := I * 3, K := J - I~~"]),
        shape(&[Integer; 2], &["I;J~I < J~~", "I;J~I =:= J~~", "I;J~I > J~~"]),
        shape(&[Integer], &["0~~~", "1~~~", "2~~~", "-1~~~", "7~~~", "otherwise", "I~~~"]),
        shape(&[Atom], &["a~~~", "b~~~", "c~~~", "d~~~", "e~~~"]),
        shape(&[Atom, Integer], &["a;0~~~", "b;I~I > 2~~", "otherwise", "_;I~~~"]),
        shape(&[Any; 2], &["X;X~~~", "otherwise", "X;Y~~~"]),
        shape(&[Integer, List], &["I;[I^L]~~~", "otherwise", "I;L~~~"]),
        shape(&[Any], &["I~integer(I)~~", "F~float(F)~~", "[I^L]~~~", "otherwise", "X~~~"]),
        shape(&[Any], &["f(X, Y)~~~X/Y", "node(T, I, U)~~~", "X~atom(X)~~", "otherwise", "X~~~"]),
        shape(
            &[Any],
            &["I~I > 0~~", "V~vector(V, I)~~", "S~string(S, I, _)~~", "otherwise", "X~~~"],
        ),
        shape(
            &[Any; 2],
            &["I;J~I < J~~", "F;G~F $< G~~", "I;F~integer(I), float(F)~~", "otherwise", "X;Y~~~"],
        ),
        shape(
            &[Any],
            &[
                "0~~~",
                "3~~~",
                "4~~~",
                "-2~~~",
                "11~~~",
                "1073741824~~~",
                "b~~~",
                "[]~~~",
                "[I^L]~~~",
                "0.5~~~",
                "f(X, Y)~~~X",
                "f(X)~~~",
                "pair(I, L)~~~",
                "node(T, I, U)~~~",
                "node(X, Y)~~~",
                "otherwise",
                "X~~~",
            ],
        ),
        shape(&[Any; 2], &["X;Y~atomic(X), X \\= Y~~", "otherwise", "X;Y~~~"]),
        shape(&[Any], &["X~functor(X, f, I), arg(2, X, Y)~~", "otherwise", "X~~~"]),
        shape(&[Integer; 2], &["I;J~K := I / J, K > 0~~", "otherwise", "I;J~~~"]),
        shape(&[Integer; 2], &["0;J~~~", "alternatively", "I;J~I =\\= 0, J >= J~~"]),
        shape(&[Vector, Integer], &["V;I~vector_element(V, I, J)~~", "otherwise", "V;I~~~"]),
        shape(&[Pair], &["pair(I, [])~~~", "pair(I, [J^L])~~~"]),
        shape(&[Vector], &["{I, J, K, 0}~~~", "otherwise", "V~vector_element(V, 1, I)~~"]),
        shape(&[Text], &["\"abcd\"~~~", "otherwise", "S~string_element(S, 2, I)~~"]),
        shape(&[Float], &["F~F $> 1.0, G $:= F * 0.5~~", "otherwise", "F~~~"]),
        shape(&[List], &["[]~~~", "[I^l]~~~l"]),
        shape(&[List], &["[I^l]~~~l", "[]~~~"]),
        shape(&[List], &["[]~~~", "[I^l]~#~~l", "otherwise", "[I^l]~~~l"]),
        shape(&[List], &["[]~~~", "[I^l]~I mod 2 =:= 0~~l", "[I^l]~I mod 2 =\\= 0~~l"]),
        shape(&[List], &["[I, J^l]~~~[J^l]", "[I]~~~", "[]~~~"]),
        shape(&[List; 2], &["[I^l];[J^m]~~~l;m", "otherwise", "L;M~~~"]),
        shape(
            &[List; 2],
            &[
                "[];M~~~",
                "[I^l];[]~~~",
                "[I^l];[J^m]~I < J~~l;[J^m]",
                "[I^l];[J^m]~I >= J~~[I^l];m",
            ],
        ),
        shape(&[Tree], &["leaf~~~", "node(t, I, u)~~~t/u"]),
        shape(&[Tree], &["leaf~~~", "node(t, I, U)~#~~t", "otherwise", "node(T, I, u)~~~u"]),
    ]
};

/// Shapes whose subject is a count.
const LOOPS: &[Shape] = &[
    shape(&[Type::Integer], &["0~~~", "I~I > 0~n := I - 1~n"]),
    shape(&[Type::Integer], &["I~I > 0, n := I - 1~~n", "I~I =< 0~~"]),
    shape(&[Type::Integer], &["0~~~", "otherwise", "I~~n := I - 1~n"]),
    shape(&[Type::Integer], &["0~~~", "I~I > 0, #~n := I - 1~n", "otherwise", "I~~n := I - 1~n"]),
    shape(&[Type::Integer], &["I~I < 1~~", "I~I >= 1~n := I / 2, k := (I - n) - 1~n/k"]),
];

pub struct Generator {
    pub rng: Rng,
    pub predicates: Vec<Predicate>,
    variables: usize,
    /// The types that this program favours.
    kinds: Vec<Type>,
    /// How many bodies in a hundred have their goals out of order.
    pub disorder: usize,
    pub at_edges: bool,
    pub has_annotations: bool,
    pub is_faulty: bool,
    pub is_long: bool,
    pub in_main: bool,
}

/// A program whose `main/1` gives the answer. A long one has loops of thousands of rounds.
pub fn generate(rng: Rng, is_long: bool, is_faulty: bool) -> String {
    let mut generator = Generator {
        rng,
        predicates: Vec::new(),
        variables: 0,
        kinds: vec![Type::Integer, Type::Integer, Type::List],
        disorder: 0,
        at_edges: false,
        has_annotations: false,
        is_faulty,
        is_long,
        in_main: false,
    };
    generator.program()
}

impl Generator {
    pub fn chance(&mut self, percent: usize) -> bool {
        self.rng.usize(..100) < percent
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    pub fn kind(&mut self) -> Type {
        self.kinds[self.rng.usize(..self.kinds.len())]
    }

    pub fn fresh(&mut self, kind: Type) -> String {
        self.variables += 1;
        format!("{}{}", &"IFALTPVSXH"[kind as usize..][..1], self.variables)
    }

    fn program(&mut self) -> String {
        use Type::*;
        for _ in 0..self.rng.usize(..5) {
            let kinds = [Float, Float, Atom, List, Tree, Tree, Pair, Vector, Text, Any, Any, Loose];
            let kind = self.pick(&kinds);
            self.kinds.push(kind);
        }
        self.disorder = self.pick(&[0, 0, 15, 50, 100]);
        (self.at_edges, self.has_annotations) = (self.chance(20), self.chance(20));
        let definitions = self.pick(&[1, 1, 1, 1, 2, 2, 2, 3, 5]);
        let mut text: String = (0..definitions).map(|_| self.definition()).collect();
        text += &self.main();
        // Helpers call only those before them.
        let mut helpers = Vec::new();
        for line in HELPERS.lines().rev() {
            let call = &line[..=line.find('(').unwrap()];
            if text.contains(call) || helpers.iter().any(|helper: &&str| helper.contains(call)) {
                helpers.insert(0, line);
            }
        }
        text + &helpers.join("\n") + "\n"
    }

    fn main(&mut self) -> String {
        (self.in_main, self.variables) = (true, 0);
        let mut body = Body { depth: 2, ..Body::default() };
        for callee in self.predicates.clone() {
            for _ in 0..self.rng.usize(1..3) {
                self.call(&mut body, &callee, vec![None; callee.parameters.len()]);
            }
        }
        let shown: Vec<_> =
            body.known.iter().filter(|_| self.chance(90)).map(|(name, _)| name.as_str()).collect();
        let answer =
            format!("Answer = answer({}, {})", ATOMS[0], [&shown[..], &["0"]].concat().join(", "));
        body.goals.push(answer);
        format!("main(Answer) :-\n    {}.\n\n", self.arrange(body.goals))
    }

    /// One predicate, or two that call each other.
    fn definition(&mut self) -> String {
        let is_loop = self.chance(if self.is_long { 45 } else { 30 });
        let shapes = if is_loop { LOOPS } else { SHAPES };
        let shape = loop {
            let shape = &shapes[self.rng.usize(..shapes.len())];
            if shape.subjects.iter().all(|kind| self.kinds.contains(kind)) || self.chance(15) {
                break shape;
            }
        };
        let mode = if is_loop { Mode::Count } else { Mode::In };
        let mut parameters: Vec<_> = shape.subjects.iter().map(|&kind| (mode, kind)).collect();
        let is_wide = self.chance(8);
        let most = if self.chance(15) { 48 } else { 14 };
        for _ in 0..self.rng.usize(if is_wide { 5..most } else { 0..3 }) {
            parameters.push((Mode::In, self.kind()));
        }
        for _ in 0..self.pick(if is_wide { &[1, 4, 7] } else { &[1, 1, 1, 2, 2, 3] }) {
            parameters.push((if self.chance(8) { Mode::Reply } else { Mode::Out }, self.kind()));
        }
        let mut order: Vec<_> = (0..parameters.len()).collect();
        if self.chance(40) {
            self.rng.shuffle(&mut order);
        }
        let place = |subject| order.iter().position(|&index| index == subject).unwrap();
        let subjects: Vec<_> = (0..shape.subjects.len()).map(place).collect();
        let parameters: Vec<_> = order.iter().map(|&index| parameters[index]).collect();
        let group: Vec<_> = (0..if self.chance(20) { 2 } else { 1 })
            .map(|twin| format!("p{}", self.predicates.len() + twin))
            .map(|name| Predicate { name, parameters: parameters.clone() })
            .collect();
        let mut text = String::new();
        for (index, predicate) in group.iter().enumerate() {
            let callee = &group[(index + 1) % group.len()];
            let mut opposite = None;
            for case in shape.cases {
                text += &self.clause(case, [predicate, callee], &subjects, &mut opposite);
            }
            text += "\n";
        }
        self.predicates.extend(group);
        text
    }

    /// Declares the variables of a case, and writes its lists. A small letter alone is a variable
    /// that only recursion uses, so that a loop does not walk the rest of its list at each round.
    fn expand(case: &str, body: &mut Body) -> String {
        let mut text = String::new();
        for word in case.split_inclusive(|c: char| !c.is_alphanumeric()) {
            let name = word.trim_end_matches(|c: char| !c.is_alphanumeric());
            let kind = match name {
                "I" | "J" | "K" => Some(Type::Integer),
                "F" | "G" => Some(Type::Float),
                "L" | "M" => Some(Type::List),
                "T" | "U" => Some(Type::Tree),
                "V" => Some(Type::Vector),
                "S" => Some(Type::Text),
                "X" | "Y" => Some(Type::Any),
                _ => None,
            };
            body.known.extend(kind.map(|kind| (name.to_owned(), kind)));
            let is_hidden = ["k", "l", "m", "n", "t", "u"].contains(&name);
            text += &if is_hidden { format!("R{word}") } else { word.into() };
        }
        text.replace('^', "|")
    }

    fn clause(
        &mut self,
        case: &str,
        [predicate, callee]: [&Predicate; 2],
        subjects: &[usize],
        opposite: &mut Option<String>,
    ) -> String {
        if !case.contains('~') {
            return format!("{case}.\n");
        }
        self.variables = 0;
        let mut body = Body { depth: self.pick(&[0, 0, 1, 1, 2]), ..Body::default() };
        let mut head = Vec::new();
        for (index, &(mode, kind)) in predicate.parameters.iter().enumerate() {
            let is_input = !mode.is_output() && !subjects.contains(&index);
            head.push(if is_input { self.declare(&mut body, kind) } else { self.fresh(kind) });
        }
        let case = Self::expand(case, &mut body);
        let [patterns, guard, goals, calls] = case.split('~').collect::<Vec<_>>()[..] else {
            panic!("a case has four parts: {case}")
        };
        for (&index, pattern) in subjects.iter().zip(patterns.split(';')) {
            head[index] = pattern.into();
        }
        let mut text = String::new();
        let guard = match (guard, opposite.take()) {
            ("!", Some(test)) => test,
            ("!", None) => {
                text += "otherwise.\n";
                "true".into()
            }
            _ => {
                let test;
                (test, *opposite) = self.test(&body);
                guard.replace('#', &test)
            }
        };
        body.goals.extend(goals.split(", ").filter(|goal| !goal.is_empty()).map(String::from));
        let calls: Vec<_> = calls.split('/').filter(|call| !call.is_empty()).collect();
        self.recurse(&mut body, callee, &head, subjects, &calls);
        let guard = if guard.is_empty() { guard } else { format!(" {guard} |") };
        text + &format!("{} :-{guard}\n    {}.\n", predicate.goal(&head), self.arrange(body.goals))
    }

    /// Makes the recursive calls, and binds the outputs of the head.
    fn recurse(
        &mut self,
        body: &mut Body,
        callee: &Predicate,
        head: &[String],
        subjects: &[usize],
        calls: &[&str],
    ) {
        let parameters = callee.parameters.iter().copied().enumerate();
        let (outputs, inputs): (Vec<_>, Vec<_>) = parameters.partition(|(_, (m, _))| m.is_output());
        let (handed_on, mut outputs): (Vec<_>, Vec<_>) =
            outputs.into_iter().partition(|_| !calls.is_empty() && self.chance(40));
        // What the last call's outputs cannot depend on is made before it.
        let (before, mut results) = (body.clone(), Vec::new());
        for (number, call) in calls.iter().enumerate() {
            let mut given = vec![None; head.len()];
            for &(index, (_, kind)) in inputs.iter().filter(|(i, _)| !subjects.contains(i)) {
                given[index] = match self.rng.usize(..3) {
                    0 => Some(head[index].clone()),
                    1 => Some(self.computed(body, kind)),
                    _ => None,
                };
            }
            for (&index, subject) in subjects.iter().zip(call.split(';')) {
                given[index] = Some(subject.into());
            }
            for &(index, _) in handed_on.iter().filter(|_| number + 1 == calls.len()) {
                given[index] = Some(head[index].clone());
            }
            results.push(self.call(body, callee, given));
        }
        self.rng.shuffle(&mut outputs);
        for (index, (_, kind)) in outputs {
            let out = &head[index];
            match (kind, &results[..]) {
                (Type::Loose | Type::Any, [first, ..]) if self.chance(50) => {
                    let (first, last) = (&first[index], &results[results.len() - 1][index]);
                    let other = if self.chance(50) { first } else { "0" };
                    body.goals.insert(0, format!("{out} = f({other}, {last})"));
                }
                (Type::List | Type::Tree, [first, ..]) if self.chance(70) => {
                    let mut early = Body { goals: Vec::new(), ..before.clone() };
                    let element = self.term(&mut early, Type::Integer);
                    body.goals.extend(early.goals);
                    let (first, last) = (&first[index], &results[results.len() - 1][index]);
                    let goal = match kind {
                        Type::List => format!("{out} = [{element}|{last}]"),
                        _ if first == last => format!("{out} = node(leaf, {element}, {last})"),
                        _ => format!("{out} = node({first}, {element}, {last})"),
                    };
                    body.goals.insert(0, goal);
                }
                _ => self.bind(body, out, kind),
            }
            body.known.push((out.clone(), kind));
        }
    }
}
