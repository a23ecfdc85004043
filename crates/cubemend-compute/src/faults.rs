//! Turns what goes wrong on a GPU into errors.
//!
//! A fault shows in one of three ways:
//!
//! - wgpu tells its error handler, as of a buffer that it cannot make, and goes on with an invalid
//!   one. Burn does not hear of it, and would return rubbish. So the handler tells each [`Watch`].
//! - Burn notes it, as of a lost device or of a launch that failed or panicked on its own thread.
//!   It marks the tensors that were not written, and reading one back is an error.
//! - wgpu or Burn panics on the calling thread, which [`catch_panic`] makes an error of.

use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

type Fault = Mutex<Option<String>>;

/// The watches on one GPU.
#[derive(Clone, Debug, Default)]
pub(crate) struct Watches(Arc<Mutex<Vec<Weak<Fault>>>>);

impl Watches {
    pub fn start(&self) -> Watch {
        let (fault, mut watches) = (Arc::default(), lock(&self.0));
        watches.retain(|watch| watch.strong_count() > 0);
        watches.push(Arc::downgrade(&fault));
        Watch(fault)
    }

    /// Tells all of them, since a fault does not say whose work it has spoiled.
    pub fn report(&self, cause: &dyn Display) {
        for watch in lock(&self.0).iter().filter_map(Weak::upgrade) {
            lock(&watch).get_or_insert_with(|| cause.to_string());
        }
    }
}

/// Keeps the first fault that a GPU has while it lives. Later ones only follow from that.
#[derive(Clone, Debug)]
pub(crate) struct Watch(Arc<Fault>);

impl Watch {
    /// Runs `work`. It fails if that panics, or if there has been a fault by its end.
    pub fn catch<T>(&self, work: impl FnOnce() -> T) -> Result<T, String> {
        let outcome = catch_panic(work);
        lock(&self.0).clone().map_or(outcome, Err)
    }

    pub fn clear(&self) {
        *lock(&self.0) = None;
    }
}

/// Runs `work`, and gives the message of its panic, if any. The program's panic hook sees it too.
pub(crate) fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no reason given").to_owned()
    })
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
