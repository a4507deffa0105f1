//! The clock and the observer of one call.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::linalg::communicator::{Communicator, StopRequest};
use crate::solver::report::Status;
use crate::solver::settings::{Observer, Progress, Settings};

/// Inside a batch the observer is called this often: at once to a person, and rarely to a CPU.
const OBSERVER_PERIOD: Duration = Duration::from_millis(50);

/// It borrows nothing, so that a GPU's waits can hold it too.
pub(super) struct Watch {
    pub started: Instant,
    pub comm: Communicator,
    time_limit: Option<Duration>,
    observer: Option<Arc<Observer>>,
    progress: Mutex<Progress>,
    last_told: Mutex<Instant>,
    /// Whether this process is to stop, which the other ranks may not know yet.
    is_stop_requested: AtomicBool,
}

impl Watch {
    pub(super) fn new(settings: &Settings, started: Instant, tol: f64, comm: Communicator) -> Self {
        Self {
            started,
            comm,
            time_limit: settings.time_limit,
            observer: settings.observer.clone(),
            progress: Progress { iterations: 0, residual: 1.0, tol, fits_done: 0, fits: 1 }.into(),
            last_told: started.into(),
            is_stop_requested: false.into(),
        }
    }

    pub(super) fn progress(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn request_stop(&self, reason: StopRequest) {
        self.is_stop_requested.store(true, Ordering::Relaxed);
        self.comm.request_stop(reason);
    }

    pub(super) fn tell(&self) {
        let Some(observer) = &self.observer else { return };
        let progress = *self.progress();
        if observer(&progress).is_break() {
            self.request_stop(StopRequest::Interrupt);
        }
    }

    /// The ending that all ranks know of.
    pub(super) fn ending(&self) -> Option<Status> {
        if self.time_limit.is_some_and(|limit| self.started.elapsed() >= limit) {
            self.request_stop(StopRequest::TimeUp);
        }
        let endings = [
            (StopRequest::Interrupt, Status::Interrupted),
            (StopRequest::TimeUp, Status::TimeLimit),
        ];
        endings
            .into_iter()
            .find(|(request, _)| self.comm.has_agreed_to(*request))
            .map(|(_, status)| status)
    }

    /// For use inside a batch.
    pub(super) fn cancelled(&self) -> bool {
        if self.observer.is_some() {
            let mut last_told = self.last_told.lock().unwrap_or_else(PoisonError::into_inner);
            if last_told.elapsed() >= OBSERVER_PERIOD {
                *last_told = Instant::now();
                self.tell();
            }
        }
        self.ending().is_some()
    }

    /// For use inside a wait for the GPU. A rank whose GPU hangs never meets the others again.
    pub(super) fn is_stop_requested(&self) -> bool {
        self.cancelled() || self.is_stop_requested.load(Ordering::Relaxed)
    }
}
