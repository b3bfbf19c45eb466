//! A predicate written in Rust, called from KL1: `cargo run --example word_count`.
//!
//! Rust splits each line into words. KL1 counts them, with the lines in parallel.

use fghc::{Compiler, Error, Term};

const SOURCE: &str = "
    count([], Words, Longest) :- Words = 0, Longest = 0.
    count([Line|Lines], Words, Longest) :-
        text:words(Line, List), measure(List, N, L),
        count(Lines, Ns, Ls), Words := N + Ns, max(L, Ls, Longest).

    measure([], N, Longest) :- N = 0, Longest = 0.
    measure([Word|Words], N, Longest) :- string(Word, L) |
        measure(Words, Ns, Ls), N := Ns + 1, max(L, Ls, Longest).

    max(X, Y, Max) :- X >= Y | Max = X.
    max(X, Y, Max) :- X < Y | Max = Y.
";

fn main() -> Result<(), Error> {
    let program = Compiler::new()
        .source("count.kl1", SOURCE)
        .predicate("text", "words", |[line]| {
            Ok([Term::list(line.as_str().ok_or("a line must be text")?.split_whitespace())])
        })
        .compile("count(Lines, Words, Longest)")?;

    let lines = ["a goal waits for its variables", "and commits to one clause"];
    let answers = program.setup().bind("Lines", Term::list(lines)).run()?;
    for (name, value) in answers.iter() {
        println!("{name} = {value}");
    }
    println!("{} reductions", answers.stats().reductions);

    // Errors are values, which say what failed and where.
    if let Err(error) = program.setup().bind("Lines", Term::list([7])).run() {
        println!("{error}");
    }
    Ok(())
}
