//! Lets long work look at the time limit and the observer as it goes, in step on all ranks.

use std::cell::Cell;
use std::ops::Range;

use super::tuning::deadline::{BETWEEN_LOOKS, SMALL_BYTES};
use crate::error::{Error, Result};
use crate::linalg::communicator::Communicator;
use crate::linalg::memory::ensure_fits;
use crate::solver::session::Session;

/// Reading one entry from memory takes about as long as this many such flops.
pub(crate) const FLOPS_A_READ: f64 = 16.0;

/// A look is a collective, so every rank must [`spend`](Self::spend) the same amounts.
#[derive(Default)]
pub(crate) struct Deadline<'d> {
    session: Option<&'d Session<'d>>,
    unwatched: Cell<f64>,
}

impl<'d> Deadline<'d> {
    pub(crate) fn of(session: &'d Session<'d>) -> Self {
        Self { session: Some(session), unwatched: Cell::new(0.0) }
    }

    /// Counts work that was done. Returns `None` if the call must end now.
    pub(crate) fn spend(&self, flops: f64) -> Option<()> {
        let unwatched = self.unwatched.get() + flops;
        self.unwatched.set(if unwatched < BETWEEN_LOOKS { unwatched } else { 0.0 });
        let Some(session) = self.session.filter(|_| unwatched >= BETWEEN_LOOKS) else {
            return Some(());
        };
        // This raises the rank's own request to stop, and the sum makes it known to all.
        session.must_stop();
        session.comm().total([]);
        session.cancelled().is_none().then_some(())
    }
}

/// Into how many pieces to cut work so that each is worth one look.
pub(crate) fn looks_in(flops: f64) -> usize {
    (flops / BETWEEN_LOOKS) as usize + 1
}

/// `count` pieces of `0..len`, as equal as can be. Some are empty if `len` is smaller.
pub(crate) fn pieces(len: usize, count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).map(move |k| len * k / count..len * (k + 1) / count)
}

/// Whether every rank has room for `bytes`, which must be the same number on each.
pub(crate) fn all_have_room(comm: &Communicator, bytes: f64) -> bool {
    bytes <= SMALL_BYTES || comm.total([f64::from(ensure_fits(bytes, "").is_err())]) == [0.0]
}

/// Refuses on all ranks if one lacks `bytes` for `what` of `count` columns.
pub(crate) fn require_room(
    comm: &Communicator,
    bytes: f64,
    what: &str,
    count: usize,
) -> Result<()> {
    if all_have_room(comm, bytes) {
        return Ok(());
    }
    let what = format!("{what} of {count} columns");
    ensure_fits(bytes, &what)?;
    Err(Error::invalid("X", format!("another rank has no room for {what}")))
}
