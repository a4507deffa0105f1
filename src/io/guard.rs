//! Turns the panic of another crate's parser into an error. Some panic on damaged files.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

use super::dataset::Job;
use crate::error::Result;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn guarded<T>(job: &Job, parse: impl FnOnce() -> Result<T>) -> Result<T> {
    let before = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(parse));
    IS_GUARDED.set(before);
    outcome.unwrap_or_else(|_| Err(job.error("the file is damaged; copy or save it again")))
}

/// Keeps those panics off standard error. The hook is the whole process's, so the program sets it.
pub(crate) fn silence_guarded_panics() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |about| {
        if !IS_GUARDED.get() {
            usual(about);
        }
    }));
}
