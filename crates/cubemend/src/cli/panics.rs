//! Prints only the panics that end the command.
//!
//! Decoders and GPU drivers panic on a damaged file or a lost device. Those panics become errors of
//! one line, which a trace before them would only bury.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, PoisonError};
use std::{env, mem};

/// The panics so far. The first is the likeliest cause, and the later ones follow from it.
static PANICS: Mutex<Vec<String>> = Mutex::new(Vec::new());
const MOST: usize = 8;

/// Runs `command` with a panic hook that holds its messages back, unless a backtrace is asked for.
#[expect(clippy::disallowed_methods, reason = "the command is the program")]
pub fn held_back<T>(command: impl FnOnce() -> T) -> T {
    if env::var_os("RUST_BACKTRACE").is_some_and(|value| value != "0") {
        return command();
    }
    let panics = || PANICS.lock().unwrap_or_else(PoisonError::into_inner);
    let previous = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let mut panics = panics();
        panics.push(panic.to_string());
        panics.truncate(MOST);
    }));
    let outcome = panic::catch_unwind(AssertUnwindSafe(command));
    panic::set_hook(previous);
    let messages = mem::take(&mut *panics());
    outcome.unwrap_or_else(|panic| {
        messages.iter().for_each(|message| eprintln!("cubemend {message}"));
        panic::resume_unwind(panic)
    })
}
