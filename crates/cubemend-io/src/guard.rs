//! Turns a panic in another crate's parser into an error.

use std::panic::{self, AssertUnwindSafe};
use std::thread;

use crate::error::{Cause, Fallible};

/// Runs `parse`, and turns a panic into a refusal. Whether the panic is printed too is up to the
/// program's panic hook.
pub(crate) fn guarded<T>(parse: impl FnOnce() -> Fallible<T>) -> Fallible<T> {
    let result = panic::catch_unwind(AssertUnwindSafe(parse));
    result.unwrap_or_else(|_| Err(Cause::invalid("the file is damaged: it cannot be decoded")))
}

/// As [`guarded`], for a decoder that uses rayon while the caller holds a lock. It gets threads of
/// its own, since the shared ones may all be waiting for that lock.
pub(crate) fn guarded_in_parallel<T: Send>(
    decode: impl FnOnce() -> Fallible<T> + Send,
) -> Fallible<T> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(rayon::current_num_threads())
        .build()
        .map_err(std::io::Error::other)?;
    // A rayon thread that waited for the pool itself would take up other work meanwhile.
    let done = thread::scope(|scope| scope.spawn(|| pool.install(|| guarded(decode))).join());
    done.unwrap_or_else(|panic| panic::resume_unwind(panic))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_a_refusal_on_whichever_thread() {
        let here = guarded::<()>(|| panic!("in a parser"));
        let there = guarded_in_parallel(|| rayon::join(|| Ok(()), || panic!("in a decoder")).0);
        assert!(
            [here, there].into_iter().all(|result| result.unwrap_err().text().contains("damaged"))
        );
    }
}
