//! What the tests of several crates share. No product code depends on it.

use std::fmt::Display;
use std::io::{Write, stderr};
use std::{env, thread};

/// The GPU that was `opened`, or `None` after saying that the calling test is skipped on it.
///
/// # Panics
/// If there is none and the variable `CI` is set: there a skipped test is a failure.
pub fn gpu_or_skip<T>(opened: Result<T, impl Display>) -> Option<T> {
    let thread = thread::current();
    let test = thread.name().unwrap_or("a test");
    let report = |error: &_| {
        assert!(env::var_os("CI").is_none(), "{test} needs an adapter in CI: {error}");
        // Straight to the stream, since the harness hides what a passing test prints.
        let _ = writeln!(stderr(), "SKIPPED on the GPU: {test}: no usable adapter");
    };
    opened.inspect_err(report).ok()
}

/// How many seeds a test of damaged input tries: the `usual` number, times any `CUBEMEND_FUZZ`.
pub fn seeds(usual: u64) -> u64 {
    usual * env::var("CUBEMEND_FUZZ").map_or(1, |factor| factor.parse().expect("it is a number"))
}
