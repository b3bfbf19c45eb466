//! When the system runs short of something, a run works or says what it lacks.

#![cfg(target_os = "linux")]

use std::fs;

use tempfile::TempDir;

use crate::install::shell;

const SOURCE: &str = "
    main :- io:outstream([print(hello), nl]).
    save(Path) :- io:outstream(Path, [print(hello), nl]).
    yes :- io:outstream(S), yes(S).
    yes(S) :- S = [print(y), nl|Rest], yes(Rest).
    grow(Xs) :- grow([x|Xs]).
    deep(N) :- deep(M), N := M + 1.
    atoms(N) :- new_string(S, N, 8), atom_table:make_atom(S, A), atoms(A, N).
    atoms(A, N) :- atom(A) | atoms(~(N + 1)).
";

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("p.kl1"), SOURCE).unwrap();
    folder
}

#[test]
fn a_full_disk_is_an_error() {
    let folder = folder();
    for line in [
        "fghc run p.kl1 >/dev/full",
        "fghc run p.kl1 --goal yes >/dev/full",
        "fghc run p.kl1 --goal 'X = 1' >/dev/full",
        "fghc run p.kl1 --goal 'save(\"/dev/full\")'",
        "fghc run p.kl1 --stats-json /dev/full",
        "fghc compile p.kl1 >/dev/full",
        "echo 'X = 1.' | fghc repl >/dev/full",
        "fghc --help >/dev/full",
        "ulimit -f 0; fghc run p.kl1 --goal 'save(\"file\")'",
        "ulimit -f 0; fghc examples demo",
    ] {
        let (_, message) = shell(folder.path(), line, 1);
        assert!(message.contains("error: cannot write"), "{line}\n{message}");
    }
}

#[test]
fn closed_standard_streams_do_no_harm() {
    let folder = folder();
    let quietly = |line| {
        let (output, message) = shell(folder.path(), line, 0);
        assert_eq!(message, "", "{line}");
        output
    };
    assert_eq!(quietly("fghc run p.kl1 --goal 'main, save(\"f\")' >&- && cat f"), "hello\n");
    assert_eq!(quietly("fghc run p.kl1 --stats <&- 2>&-"), "hello\n");
    assert_eq!(quietly("(fghc run p.kl1 --goal yes || echo failed >&2) | head -1"), "y\n");
    assert_eq!(quietly("yes 'X = 1.' 2>&- | (fghc repl || echo failed >&2) | head -1"), "X = 1\n");
}

#[test]
fn few_descriptors_are_enough_or_are_named() {
    let folder = folder();
    assert_eq!(shell(folder.path(), "ulimit -n 4; fghc run p.kl1 -p 4", 0).0, "hello\n");
    let line = "ulimit -n 4; fghc run p.kl1 --goal 'timer:instantiate_after(time(0,0,9000), [])'";
    assert!(shell(folder.path(), line, 4).1.contains("Too many open files"));
}

#[test]
fn little_address_space_is_enough_or_is_a_limit() {
    let folder = folder();
    let run = |flags, status| {
        shell(folder.path(), &format!("ulimit -v 200000; fghc run p.kl1 {flags}"), status)
    };
    assert_eq!(run("-p 8".into(), 0).0, "hello\n");
    assert!(run("--max-heap 1G".into(), 4).1.contains("--max-heap"));
    for goal in ["grow([])", "deep(_)", "atoms(10000)"] {
        let (output, message) = run(format!("--goal 'main, {goal}'"), 4);
        assert!(output == "hello\n" && message.contains("out of memory"), "{goal}: {message}");
    }
}

#[test]
fn a_large_program_compiles_when_threads_are_refused() {
    let folder = folder();
    let comment = format!("%{}\n", "-".repeat(300_000));
    fs::write(folder.path().join("large.kl1"), comment + "p. q.").unwrap();
    shell(folder.path(), "ulimit -v 200000; RUST_MIN_STACK=1000000000 fghc check large.kl1", 0);
}
