//! The reader and the front end, tested through the crate's public interface.

mod encodings;
mod messages;
mod programs;
mod reader;
mod sizes;

use fghc_compiler::clause::Signature;
use fghc_compiler::source::Sources;
use fghc_compiler::term::Name;
use fghc_compiler::{Compiled, Goal, Library, Options, compile};

fn signature(module: &str, name: &str, arity: u32) -> Signature {
    Signature { module: Name::new(module), name: Name::new(name), arity }
}

fn library() -> Library {
    Library {
        primitives: vec![signature("builtin", "print", 1)],
        modules: vec![
            ("stack", ":- module stack. create(S) :- cells:new(S)."),
            ("cells", ":- module cells. new(S) :- S = library."),
            ("unused", ":- module unused. never."),
        ],
    }
}

fn build(text: impl Into<Vec<u8>>, goal: Goal) -> (Compiled, Sources) {
    let mut sources = Sources::default();
    sources.add("test.kl1", text, None);
    (compile(&mut sources, &library(), &Options { goal }), sources)
}

fn render((compiled, sources): (Compiled, Sources)) -> String {
    let messages: Vec<_> = compiled.diagnostics.iter().map(|d| d.render(&sources, false)).collect();
    messages.join("\n")
}

fn diagnostics(text: impl Into<Vec<u8>>) -> String {
    render(build(text, Goal::None))
}
