//! The progress bar, and Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Once};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::solver::settings::{Progress, Settings};

const TICKS: f64 = 1000.0;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub(super) fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// A handler that cannot be set leaves the signal to end the program, as it would have.
fn listen_for_signals() {
    // A launcher keeps Ctrl-C for itself and sends the ranks SIGTERM.
    // It passes SIGUSR1 on as it is.
    #[cfg(all(unix, feature = "mpi"))]
    if super::launch::is_launched() {
        for signal in [signal_hook::consts::SIGTERM, signal_hook::consts::SIGUSR1] {
            drop(signal_hook::flag::register(signal, INTERRUPTED.clone()));
        }
    }
    drop(ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    }));
}

/// A bar on standard error, drawn only if that is a terminal. It is erased when dropped.
pub(super) struct Bar(ProgressBar);

impl Bar {
    pub(super) fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:16} {elapsed:>4}  {wide_msg}")
            .unwrap_or(ProgressStyle::default_bar());
        Self(ProgressBar::new(TICKS as u64).with_style(style))
    }

    pub(super) fn show(&self, share: f64, message: String) {
        show(&self.0, share, || message);
    }

    /// Has a solve draw this bar and heed Ctrl-C. A second Ctrl-C ends the program at once.
    pub(super) fn watching<R>(self, settings: Settings, solve: impl FnOnce(&Settings) -> R) -> R {
        static LISTENING: Once = Once::new();
        LISTENING.call_once(listen_for_signals);
        let (bar, name) = (self.0.clone(), settings.method.name().to_owned());
        let is_drawn = !bar.is_hidden() && settings.comm.rank() == 0;
        solve(&settings.observer(
            move |&Progress { iterations, residual, tol, fits_done, fits }| {
                if is_drawn {
                    // Errors fall about geometrically, so the digits gained track the time.
                    let digits = (residual.ln() / tol.max(1e-16).ln()).clamp(0.0, 1.0);
                    let which = if fits > 1 {
                        format!("fit {} of {fits}, ", (fits_done + 1).min(fits))
                    } else {
                        String::new()
                    };
                    show(&bar, (fits_done as f64 + digits) / fits as f64, || {
                        format!("{name}: {which}{iterations} iterations, error {residual:.1e}")
                    });
                }
                if is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            },
        ))
    }
}

/// Work that is over in a blink draws nothing.
fn show(bar: &ProgressBar, share: f64, message: impl FnOnce() -> String) {
    if bar.elapsed() > Duration::from_millis(100) {
        bar.set_position((share * TICKS) as u64);
        bar.set_message(message());
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
