//! One call into the solver: without the GIL, and ended by Ctrl-C or by an exception in a callable.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use resolvent::Settings;

use crate::errors::contained;
use crate::settings::Options;

const SIGNAL_PERIOD: Duration = Duration::from_millis(50);
/// The solver keeps a problem of fewer numbers than this on the thread that calls it.
const SMALL: usize = 1 << 15;
/// Python code may run on the solver's thread, and expects the stack of a Python thread.
const STACK_BYTES: usize = 16 << 20;

thread_local! {
    /// The call whose callable this thread is running.
    static ENCLOSING: RefCell<Option<Arc<Call>>> = const { RefCell::new(None) };
}

pub struct Call {
    /// The first exception. Once it is set the solve is cancelled.
    failure: OnceLock<PyErr>,
    /// Set for a solve inside a callable of another.
    enclosing: Option<Arc<Call>>,
    /// The thread that made the outermost call. No other can run Python's signal handlers for it.
    home: ThreadId,
    signals_checked: Mutex<Instant>,
}

/// At least the numbers that one iteration reads, for a matrix of these entries and sides.
pub fn work(entries: usize, sides: usize) -> usize {
    sides.saturating_mul(16).saturating_add(entries)
}

impl Call {
    pub fn new() -> Arc<Self> {
        let enclosing = ENCLOSING.with_borrow(Clone::clone);
        let home = enclosing.as_ref().map_or_else(|| thread::current().id(), |call| call.home);
        Arc::new(Self {
            failure: OnceLock::new(),
            enclosing,
            home,
            signals_checked: Instant::now().into(),
        })
    }

    fn failure(&self) -> Option<&PyErr> {
        self.failure.get().or_else(|| self.enclosing.as_ref()?.failure())
    }

    fn fail(&self, error: PyErr) {
        self.failure.get_or_init(|| error);
    }

    fn is_home(&self) -> bool {
        thread::current().id() == self.home
    }

    fn check_signals(&self) {
        // There is nothing to check once the interpreter is shutting down.
        if let Some(Err(error)) = Python::try_attach(|py| py.check_signals()) {
            self.fail(error);
        }
    }

    fn observe(&self) -> ControlFlow<()> {
        if self.is_home() {
            let mut checked = self.signals_checked.lock().unwrap_or_else(PoisonError::into_inner);
            if checked.elapsed() >= SIGNAL_PERIOD {
                self.check_signals();
                *checked = Instant::now();
            }
        }
        self.failure().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
    }

    /// Runs `job`, whose size is given by [`work`], with the GIL released.
    pub fn run<T: Send>(
        self: &Arc<Self>,
        py: Python<'_>,
        work: usize,
        options: &Options,
        job: impl FnOnce(&Settings) -> resolvent::Result<T> + Send,
    ) -> PyResult<T> {
        let call = self.clone();
        let job = || contained(|| job(&options.settings()?.observer(move |_| call.observe())));
        // On busy cores, waking another thread takes longer than a small fit. And away from home
        // this may be one of the solver's own threads, where to wait for its pool could deadlock.
        let outcome =
            py.detach(|| if work < SMALL || !self.is_home() { job() } else { self.supervise(job) });
        self.failure().map_or(outcome, |error| Err(error.clone_ref(py)))
    }

    /// A large solve blocks the thread that calls it, so it gets one of its own while this one
    /// takes signals.
    fn supervise<T: Send>(&self, job: impl FnOnce() -> PyResult<T> + Send) -> PyResult<T> {
        let (sender, receiver) = mpsc::channel();
        thread::scope(|scope| {
            let builder = thread::Builder::new().name("resolvent".into()).stack_size(STACK_BYTES);
            builder.spawn_scoped(scope, move || sender.send(job()).is_ok())?;
            loop {
                match receiver.recv_timeout(SIGNAL_PERIOD) {
                    Ok(outcome) => return outcome,
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err(
                            "the solver's thread ended without an answer",
                        ));
                    }
                    Err(RecvTimeoutError::Timeout) => self.check_signals(),
                }
            }
        })
    }

    /// Writes `function(input)`, or `function(input, step)`, to `out`. After a failure it writes
    /// NaN and calls nothing, so that the solver runs down without more Python.
    pub fn evaluate(
        self: &Arc<Self>,
        name: &str,
        function: &Py<PyAny>,
        input: &[f64],
        step: Option<f64>,
        out: &mut [f64],
    ) {
        if self.failure().is_none() {
            let before = ENCLOSING.replace(Some(self.clone()));
            Python::attach(|py| {
                apply(name, function.bind(py), input, step, out).unwrap_or_else(|e| self.fail(e))
            });
            ENCLOSING.set(before);
        }
        if self.failure().is_some() {
            out.fill(f64::NAN);
        }
    }
}

fn apply(
    name: &str,
    function: &Bound<'_, PyAny>,
    input: &[f64],
    step: Option<f64>,
    out: &mut [f64],
) -> PyResult<()> {
    // A copy, since the function may keep or change its argument.
    let input = PyArray1::from_slice(function.py(), input);
    let returned = match step {
        Some(step) => function.call1((input, step))?,
        None => function.call1((input,))?,
    };
    let returned = returned.extract::<PyReadonlyArray1<f64>>()?;
    let returned = returned.as_slice()?;
    if returned.len() != out.len() {
        let (given, needed) = (returned.len(), out.len());
        return Err(PyValueError::new_err(format!(
            "{name} returned {given} entries, where {needed} are needed"
        )));
    }
    out.copy_from_slice(returned);
    Ok(())
}
