//! The seam for many processes: each holds some rows of the data, and sums go over them all.

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The one thing that the solver asks of a transport such as MPI.
pub(crate) trait Collective: Debug + Send + Sync {
    fn rank(&self) -> usize;
    fn ranks(&self) -> usize;
    /// Replaces `values` with their sum over all ranks, the same bits on each.
    fn sum(&self, values: &mut [f64]);
}

/// A reason to end early. Ranks must act on it together, or some would wait for ever.
#[derive(Clone, Copy)]
pub(crate) enum StopRequest {
    Interrupt = 0,
    TimeUp = 1,
}

/// The processes of one solve. By default a process is alone, and every sum is already whole.
#[derive(Clone, Debug, Default)]
pub(crate) struct Communicator {
    collective: Option<Arc<dyn Collective>>,
    /// For each stop request: whether this rank has it, and whether all know that one does.
    requests: Arc<[[AtomicBool; 2]; 2]>,
}

impl Communicator {
    #[cfg(any(test, feature = "mpi"))]
    pub(crate) fn new(collective: Arc<dyn Collective>) -> Self {
        Self {
            collective: Some(collective).filter(|all| all.ranks() > 1),
            requests: Arc::default(),
        }
    }

    /// The same processes, with no stop requests yet.
    pub(crate) fn without_requests(&self) -> Self {
        Self { collective: self.collective.clone(), requests: Arc::default() }
    }

    pub(crate) fn is_alone(&self) -> bool {
        self.collective.is_none()
    }

    pub(crate) fn rank(&self) -> usize {
        self.collective.as_ref().map_or(0, |all| all.rank())
    }

    pub(crate) fn ranks(&self) -> usize {
        self.collective.as_ref().map_or(1, |all| all.ranks())
    }

    /// One collective. The stop requests ride along in it.
    pub(crate) fn sum(&self, values: &mut Vec<f64>) {
        let Some(collective) = &self.collective else { return };
        let len = values.len();
        values.extend(self.requests.iter().map(|[own, _]| f64::from(own.load(Ordering::Relaxed))));
        collective.sum(values);
        (self.requests.iter().zip(values.drain(len..)))
            .for_each(|([_, all], count)| all.store(count > 0.0, Ordering::Relaxed));
    }

    pub(crate) fn total<const N: usize>(&self, values: [f64; N]) -> [f64; N] {
        let mut values = values.to_vec();
        self.sum(&mut values);
        std::array::from_fn(|k| values[k])
    }

    /// Each rank's value, in order.
    pub(crate) fn gather(&self, own: f64) -> Vec<f64> {
        let mut all = vec![0.0; self.ranks()];
        all[self.rank()] = own;
        self.sum(&mut all);
        all
    }

    /// Where this rank's rows begin among those of all ranks, and how many those are.
    pub(crate) fn locate(&self, rows: usize) -> [usize; 2] {
        let shares = self.gather(rows as f64);
        [&shares[..self.rank()], &shares].map(|shares| shares.iter().sum::<f64>() as usize)
    }

    /// Gives every rank the values of `root`.
    pub(crate) fn broadcast(&self, root: usize, values: &mut Vec<f64>) {
        if self.rank() != root {
            values.fill(0.0);
        }
        self.sum(values);
    }

    pub(crate) fn request_stop(&self, request: StopRequest) {
        self.requests[request as usize][0].store(true, Ordering::Relaxed);
    }

    pub(crate) fn has_agreed_to(&self, request: StopRequest) -> bool {
        self.requests[request as usize][usize::from(!self.is_alone())].load(Ordering::Relaxed)
    }
}
