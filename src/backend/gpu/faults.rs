//! Faults of a device or its driver, for tests to inject.

use std::sync::Mutex;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Injected {
    /// One submission never runs.
    Drop,
    Destroy,
    OutOfMemory,
    /// The next submission is never seen to end.
    Hang,
    /// What `Hang` turns into. A real driver might never return from a further submission.
    Hung,
    /// The shader compiler reads the first text as the second.
    Miscompile(&'static str, &'static str),
}

/// A fault, and the submissions left before it strikes.
#[derive(Debug, Default)]
pub(crate) struct Faults(Mutex<Option<(u32, Injected)>>);

impl Faults {
    pub(crate) fn inject(&self, after_submissions: u32, fault: Injected) {
        *self.0.lock().unwrap() = Some((after_submissions, fault));
    }

    pub(super) fn active(&self) -> Option<Injected> {
        self.0.lock().unwrap().filter(|(left, _)| *left == 0).map(|(_, fault)| fault)
    }

    /// Counts a submission. Returns whether it is to run.
    pub(super) fn lets_through(&self, device: &wgpu::Device) -> bool {
        let mut injected = self.0.lock().unwrap();
        match &mut *injected {
            Some((left @ 1.., _)) => *left -= 1,
            Some((_, Injected::Destroy)) => device.destroy(),
            Some((_, Injected::Drop)) => return injected.take().is_none(),
            Some((_, fault @ Injected::Hang)) => *fault = Injected::Hung,
            Some((_, Injected::Hung)) => panic!("work was submitted behind a hung submission"),
            _ => {}
        }
        true
    }

    pub(super) fn miscompiled(&self, source: &str) -> String {
        match self.active() {
            Some(Injected::Miscompile(right, wrong)) => source.replace(right, wrong),
            _ => source.to_owned(),
        }
    }
}
