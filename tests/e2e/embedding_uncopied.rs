//! A Rust program borrows strings and keeps raw words, while the PEs go on collecting.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use fghc::{Compiler, ErrorKind, Term};
use fghc_gc::Collector;

const SOURCE: &str = "
    churn(0, Done) :- Done = 0.
    churn(N, Done) :- N > 0 | new_vector(V, 20), churn(V, N, Done).
    churn(V, N, Done) :- vector(V) | churn(~(N - 1), Done).

    lend(Go, Out) :- new_string(S0, 20000, 8), set_string_element(S0, 1, 7, S),
        Out = [S|Rest], again(Go, S, Rest).
    again([go|_], S, Out) :- churn(3000, Done), set_string_element(S, Done, 9, Changed),
        Out = [Changed, S].

    keep(Y) :- churn(10, Zero), build(Zero, Hole, Kept), churn(Kept, Hole, Y, []).
    build(Zero, Hole, Kept) :- integer(Zero) | shelf:put(Zero, f([Zero], Hole), Kept).
    churn(kept, Hole, Y, _) :- churn(3000, Hole), shelf:get(Hole, Y).
";

const CRAMPED: &str = "--nursery 2Kw --threshold 2Kw --major-every 3 --verify-heap -p 2";

fn bytes(term: &Term) -> &[u8] {
    let Term::String(bytes) = term else { panic!("{term} is no string") };
    bytes
}

#[test]
fn a_borrowed_string_neither_moves_nor_changes() {
    let program = shelf(0).compile("lend(Go, Out)").unwrap();
    for collector in Collector::ALL {
        let flags = format!("--gc {} {CRAMPED}", collector.name());
        let mut setup = program.setup().flags(&flags).borrow_strings();
        let (go, mut output) = (setup.feed("Go"), setup.listen("Out"));
        let runtime = setup.start().unwrap();
        let first = output.next().unwrap();
        go.send(Term::atom("go")).unwrap();
        drop(go);
        let (changed, again) = (output.next().unwrap(), output.next().unwrap());
        assert!(runtime.wait().unwrap().stats().major_collections > 0, "{flags}");
        assert_eq!(bytes(&again).as_ptr(), bytes(&first).as_ptr(), "{flags}");
        assert_eq!((&bytes(&first)[..3], bytes(&first).len()), (&[0, 7, 0][..], 20000));
        assert_eq!(bytes(&changed)[..3], [9, 7, 0]);
    }
}

/// `shelf:put` keeps a word and look-alikes of it. `shelf:get` returns the word that it remembered
/// outside the roots, plus `offset`.
fn shelf(offset: u64) -> Compiler {
    let remembered = Arc::new(AtomicU64::new(0));
    let recalled = remembered.clone();
    Compiler::new()
        .source("test.kl1", SOURCE)
        .raw_predicate("shelf", "put", move |roots, [_], [word]| {
            for slot in 0..64 {
                roots.store(slot, word + 5 * slot as u64).ok_or("too few slots")?;
            }
            remembered.store(word, Relaxed);
            Ok([roots.word(Term::atom("kept")).ok_or("no room")?])
        })
        .raw_predicate("shelf", "get", move |_, [_], []| Ok([recalled.load(Relaxed) + offset]))
        .raw_predicate("shelf", "clear", |roots, [_], []| {
            Ok([roots.store(0, 0).and(roots.word(0)).unwrap()])
        })
}

#[test]
fn a_raw_word_stays_valid_while_a_root_holds_it() {
    let program = shelf(0).compile("keep(Y)").unwrap();
    for flags in ["--engine emulator", "--engine native", "--plain-bartlett"] {
        let setup = program.setup().flags(&format!("--gc mostly-copying {CRAMPED} {flags}"));
        let answers = setup.ambiguous_roots(64).run().unwrap();
        assert_eq!(answers.get("Y").unwrap().to_string(), "f([0],0)");
        assert!(answers.stats().major_collections > 0);
    }
}

#[test]
fn a_word_that_no_root_has_kept_is_refused() {
    let cleared = "shelf:put(0, f(_), K), shelf:clear(K, Z), shelf:get(Z, _)";
    for (offset, goal, slots, words) in [
        (40, "keep(_)", 64, "no ambiguous root has kept"),
        (0, cleared, 64, "no ambiguous root has kept"),
        (0, "keep(_)", 63, "too few slots"),
    ] {
        let setup = shelf(offset).compile(goal).unwrap().setup().flags("--gc mostly-copying");
        let error = setup.ambiguous_roots(slots).run().unwrap_err();
        assert!(error.kind() == ErrorKind::Failed && error.to_string().contains(words), "{error}");
    }
    let setup = || shelf(0).compile("keep(_)").unwrap().setup();
    assert_eq!(setup().ambiguous_roots(64).run().unwrap_err().kind(), ErrorKind::Usage);
    assert!(setup().run().unwrap_err().to_string().contains("needs a run with ambiguous roots"));
}
