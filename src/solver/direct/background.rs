//! Work that cannot be interrupted, run so that a time limit or Ctrl-C need not wait for it.

use std::sync::mpsc::{self, RecvTimeoutError};

use crate::solver::tuning::sparse::POLL;

/// Runs long `work` on a thread of its own. If `must_stop` says so, that is left to end by itself.
pub(in crate::solver) fn unless_stopped<T: Send + 'static>(
    is_long: bool,
    must_stop: impl Fn() -> bool,
    work: impl FnOnce() -> Option<T> + Send + 'static,
) -> Option<T> {
    if !is_long {
        return if must_stop() { None } else { work() };
    }
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || drop(sender.send(work()))).ok()?;
    while !must_stop() {
        match receiver.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => {}
            received => return received.ok().flatten(),
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_that_never_ends_is_left_behind() {
        let (_sender, receiver) = mpsc::channel::<()>();
        let asked = std::cell::Cell::new(0);
        let must_stop = || asked.replace(asked.get() + 1) == 2;
        assert_eq!(unless_stopped(true, must_stop, move || receiver.recv().ok()), None);
        assert_eq!(unless_stopped(true, || false, || Some(1)), Some(1));
    }
}
