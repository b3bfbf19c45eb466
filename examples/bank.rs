//! A KL1 process as a server inside a Rust program: `cargo run --example bank`.
//!
//! Rust sends it requests on one stream while it runs, and reads its replies on another.

use std::error::Error;
use std::time::Duration;

use fghc::{Compiler, Term};

const SOURCE: &str = "
    account([], Balance, Replies, Final) :- Replies = [], Final = Balance.
    account([deposit(N)|Requests], Balance, Replies, Final) :- New := Balance + N |
        Replies = [balance(New)|Rest], account(Requests, New, Rest, Final).
    account([withdraw(N)|Requests], Balance, Replies, Final) :- N =< Balance, New := Balance - N |
        Replies = [balance(New)|Rest], account(Requests, New, Rest, Final).
    account([withdraw(N)|Requests], Balance, Replies, Final) :- N > Balance |
        Replies = [refused|Rest], account(Requests, Balance, Rest, Final).
";

fn main() -> Result<(), Box<dyn Error>> {
    let compiler = Compiler::new().source("account.kl1", SOURCE);
    let program = compiler.compile("account(Requests, 0, Replies, Final)")?;

    let mut setup = program.setup().max_heap(64 << 20).max_time(Duration::from_secs(60));
    let (requests, mut replies) = (setup.feed("Requests"), setup.listen("Replies"));
    let runtime = setup.start()?;

    for (action, amount) in [("deposit", 100), ("withdraw", 30), ("withdraw", 500)] {
        let request = Term::structure(action, [amount]);
        requests.send(request.clone())?;
        println!("{request}: {}", replies.next().ok_or("the account has stopped")?);
    }

    // Dropping the sender ends the stream, and so the process.
    drop(requests);
    let answers = runtime.wait()?;
    println!("closed with {}", answers.get("Final").ok_or("there is no final balance")?);
    Ok(())
}
