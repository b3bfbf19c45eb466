//! Files, the environment and commands.

use super::{answers, refuses};
use crate::support::Fghc;

/// `file(How, Messages, Done)` opens the file `f` once the file before is done with.
const FILES: &str = r#"
file(How, Messages, Done) :- file(0, How, Messages, Done).
file(0, How, Messages, Done) :-
    functor_table:(Open =.. [How, "f", normal(S)]), klicio:klicio([Open]), close(Messages, Done, S).
close([], Done, S) :- S = [fclose(Done)].
close([M | Ms], Done, S) :- S = [M | S1], close(Ms, Done, S1).
"#;

#[test]
fn a_file_is_written_appended_to_and_read() {
    let goal = r#"file(write_open, [fwrite("ab"), 10], _1), file(_1, append_open, [putc(0'c), ftell(A)], _2),
        file(_2, read_open, [getc(B), ungetc(0'z), fread(9, C), linecount(D), getc(E), feof(F)], _)"#;
    answers(FILES, goal, r#"4, 97, "zb\nc", 1, -1, 1"#);
}

#[test]
fn an_updated_file_has_one_position() {
    let goal = r#"file(write_open, [fwrite("abcdef")], _1), file(_1, update_open,
        [getc(A), putc(0'X), getc(B), fseek(-1, 2, C), fwrite("YZ"), fseek(0, 0, _), fread(99, D), fseek(-9, 0, E)], _)"#;
    answers(FILES, goal, r#"97, 99, 0, "aXcdeYZ", -1"#);
}

#[test]
fn what_cannot_be_opened_is_abnormal() {
    let goal = r#"unix:unix([read_open("none", A), read_open(".", B), write_open("none/f", C), read_open("a\0b", D)]),
        io:instreamq("none", E)"#;
    answers("", goal, "abnormal, abnormal, abnormal, abnormal, abnormal");
    refuses(r#"io:instream("none", [])"#, "cannot open the file");
}

#[test]
fn the_folder_and_the_environment_pass_to_commands() {
    let goal = r#"unix:unix([system("mkdir d", A), cd("d", B), cd("none", C), putenv("GREETING=hi", D),
        system("echo $GREETING > f; exit 3", E), getenv("GREETING", F), getenv("FGHC_UNSET", G),
        read_open("f", normal([fread(9, H)])), cd("..", _), access("d/f", 0, I), unlink("d/f", J), unlink("d/f", K)])"#;
    answers("", goal, r#"0, 0, -1, 0, 768, "hi", 0, "hi\n", 0, 0, -1"#);
}

#[test]
fn modes_and_masks_apply() {
    let goal = r#"unix:unix([umask(_, 8'77), umask(A), mktemp("t", _N), access(_N, 1, B), chmod(_N, 8'700, C), access(_N, 1, D)])"#;
    answers("", goal, "63, -1, 0, 0");
}

#[test]
fn a_command_writes_after_what_the_program_has_written() {
    let program = r#"main :- unix:unix([stdout(normal([fwrite("one\n"), sync(R)]))]), next(R).
        next(0) :- unix:unix([system("echo two", _)])."#;
    assert_eq!(Fghc::source(program).succeeds().stdout, "one\ntwo\n");
}

#[test]
fn exit_flushes_open_streams() {
    let program =
        r#"main :- io:outstream([puts("kept"), sync(R) | _]), quit(R). quit(0) :- unix:exit(7)."#;
    assert_eq!(Fghc::source(program).ends_with(7).stdout, "kept");
}

#[test]
fn exit_at_a_lower_priority_waits_for_the_other_pes() {
    let program = "main :- count(300000)@node(1), unix:exit(5)@lower_priority.
        count(0) :- builtin:print(done).
        count(N) :- N > 0 | count(~(N - 1)).";
    for flags in ["-p 1", "-p 2", "-p 8", "-p 3 --simulate"] {
        assert_eq!(Fghc::source(program).flags(flags).ends_with(5).stdout, "done\n", "{flags}");
    }
    let endless = "main :- spin@priority(1), unix:exit(5)@priority(2), far@node(1).
        far :- spin@priority(1). spin :- spin.";
    Fghc::source(endless).flags("-p 2").ends_with(5);
}

#[test]
fn a_wrong_message_is_named() {
    refuses("unix:unix([stdout(normal([nl]))])", "`klicio:klicio`");
    refuses("klicio:klicio([stdin(normal([putt(a)]))])", "not a message of an input stream");
    refuses("unix:unix([stdout(normal([putc(a)]))])", "in the message `putc(a)`");
    refuses("unix:unix([stdout(normal(oops))])", "must be a list");
    refuses("unix:unix([fork(_)])", "cannot fork");
    refuses(r#"unix:unix([write_open("f", normal([fclose(_), putc(1)]))])"#, "a closed stream");
}

/// Runs of `getc` and `ungetc` are answered from a window, which the other messages must allow for.
#[test]
fn characters_mix_with_other_reading() {
    let program = r#"main :- unix:unix([stdin(normal([getc(C) | In])), stdout(normal(Out))]), copy(C, In, Out).
        copy(-1, In, Out) :- In = [linecount(N)], Out = [sync(Done)], lines(Done, N).
        copy(0'p, In, Out) :- In = [getc(C) | In1], Out = [0'p | Out1], peek(C, In1, Out1).
        copy(0'r, In, Out) :- In = [fread(2, S), getc(C) | In1], Out = [0'r, fwrite(S) | Out1], copy(C, In1, Out1).
        copy(0'n, _, Out) :- unix:unix([stdin(normal([getc(C) | In]))]), Out = [0'n | Out1], copy(C, In, Out1).
        otherwise.
        copy(C, In, Out) :- In = [getc(Next) | In1], Out = [putc(C) | Out1], copy(Next, In1, Out1).
        peek(C, In, Out) :- integer(C) | In = [ungetc(0'?), getc(_), ungetc(C), getc(D), ungetc(D), getc(E) | In1], copy(E, In1, Out).
        lines(0, N) :- wait(N) | builtin:print(N)."#;
    let mut random = fastrand::Rng::with_seed(1);
    let mut character = |index| match random.u32(..if index < 20_000 { 12 } else { 20_000 }) {
        choice @ 0..3 => ['p', 'r', 'n'][choice as usize],
        _ => ['a', 'b', 'c', '\n'][random.usize(..4)],
    };
    let text: String = (0..150_000).map(&mut character).collect();
    let expected = format!("{text}{}\n", text.matches('\n').count());
    for flags in [
        "--engine emulator -p 1",
        "--engine native -p 1",
        "-p 4 --nursery 64Kw --verify-heap",
        "-p 1 --gc snapshot --nursery 16Kw --threshold 0 --major-every 4 --verify-heap",
    ] {
        let finished = Fghc::source(program).flags(flags).input(text.clone()).succeeds();
        assert!(finished.stdout == expected, "{flags}");
    }
}

#[test]
fn a_c_file_is_refused() {
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    let stderr = Fghc::file(file.path()).ends_with(2).stderr;
    assert!(stderr.contains("C code cannot work here"), "{stderr}");
}

/// The message takes 6 words. Waking the stream would add 10, for its new goal and hook.
#[test]
fn reading_a_character_wakes_no_goal() {
    let program = "main :- unix:unix([stdin(normal([getc(C) | In]))]), skip(C, In).
        skip(-1, In) :- In = [].
        skip(C, In) :- C >= 0 | In = [getc(Next) | Rest], skip(Next, Rest).";
    for engine in ["emulator", "native"] {
        let run = Fghc::source(program).flags(format!("-p 1 --nursery 20000w --engine {engine}"));
        let collections = run.input(vec![b'a'; 200_000]).succeeds().count("/gc/minor");
        assert!(collections < 200_000 * 9 / 20_000, "{engine}: {collections}");
    }
}
