//! Hints for a name that is not known: what was probably meant.

use crate::diagnostic::excerpt;

/// Names longer than this are not compared, as that takes quadratic time.
const LONGEST: usize = 100;

/// The candidate that is a slip of the fingers away from `name`. Of equals, the first in spelling.
pub fn closest<'c>(name: &[u8], candidates: impl Iterator<Item = &'c [u8]>) -> Option<&'c [u8]> {
    let text = |name: &[u8]| String::from_utf8_lossy(name).to_lowercase();
    let (wanted, allowed) = (text(name), (name.len() / 3).min(3));
    candidates
        .filter(|candidate| *candidate != name && name.len() <= LONGEST)
        .filter(|candidate| candidate.len().abs_diff(name.len()) <= allowed)
        .map(|candidate| (strsim::osa_distance(&wanted, &text(candidate)), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// A hint for a call of `name` that fits none of the candidates: other arities, or a near name.
pub fn predicate<'c>(
    name: &[u8],
    candidates: impl Iterator<Item = (&'c [u8], u32)>,
) -> Option<String> {
    let candidates: Vec<_> = candidates.collect();
    let list = |name: &[u8]| {
        let mut arities: Vec<_> = candidates.iter().filter(|c| c.0 == name).map(|c| c.1).collect();
        arities.sort_unstable();
        arities.dedup();
        let all: Vec<_> =
            arities.iter().take(5).map(|n| format!("`{}/{n}`", excerpt(name))).collect();
        Some(all.join(" or ")).filter(|list| !list.is_empty())
    };
    match list(name) {
        Some(same) => Some(format!("wrong number of arguments? did you mean {same}?")),
        None => {
            Some(format!("did you mean {}?", list(closest(name, candidates.iter().map(|c| c.0))?)?))
        }
    }
}

/// What to write in a guard for a test that Prolog or another language has.
pub fn foreign_test(name: &[u8], arity: usize) -> Option<&'static str> {
    Some(match (name, arity) {
        (b"==", 2) => "write `=` to match terms, or `=:=` to compare integers",
        (b"\\==", 2) => "write `\\=` to tell principal functors apart, or `=\\=` for integers",
        (b"<=", 2) => "less than or equal is written `=<`",
        (b"=>", 2) => "greater than or equal is written `>=`",
        (b"is", 2) => "write `X := Expression`",
        (b"var", 1) => "a guard waits for a value, and cannot test that there is none",
        (b"nonvar", 1) => "`wait(X)` waits until `X` has a value",
        (b"number", 1) => "write `( integer(X) ; float(X) )`",
        (b"\\+" | b"not", 1) => {
            "put the opposite case in a clause of its own, and `otherwise.` after it"
        }
        (b"otherwise" | b"alternatively", 0) => {
            "it stands alone: `otherwise.` between clauses, `; otherwise ;` between arms"
        }
        (b"!", 0) => "KL1 has no cut: `|` commits to the clause",
        _ => return None,
    })
}

/// The same for a body.
pub fn foreign_goal(name: &[u8], arity: usize) -> Option<&'static str> {
    Some(match (name, arity) {
        (b"write" | b"writeln" | b"print" | b"display", 1) | (b"nl", 0) => {
            "`builtin:print(X)` prints a term and a newline"
        }
        (b"halt", 0 | 1) => {
            "a program ends when no goal is left; `unix:exit(Status)` ends it at once"
        }
        (b"|", 2) => "a clause has one `|`; the arms of a conditional are written `Guard -> Body`",
        (b"-", 2) => "an argument pair is a variable, as in `p(X)-Pair`; `+Term` adds one argument",
        (b"$+=" | b"$-=" | b"$*=" | b"$/=", 2) => "for floats, write `S <== $~(S + X)`",
        (b"+=" | b"-=" | b"*=" | b"/=" | b"<==" | b"<=" | b"=>", 2) => {
            "it changes an argument pair, which is a variable"
        }
        (b"is" | b"!" | b"otherwise" | b"alternatively" | b"\\+", _) => {
            return foreign_test(name, arity);
        }
        _ => return None,
    })
}
