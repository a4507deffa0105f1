//! Where the driver's steps come from.

use super::auto::{Auto, Review};
use crate::backend::Record;
use crate::backend::cpu::anderson::{BATCH, Progress};
use crate::error::Result;
use crate::method::Schedule;
use crate::method::step::Step;

pub(super) enum Steps {
    Named(Schedule),
    /// What `auto` begins with where that pays. It has an engine of its own.
    Anderson(Progress),
    Auto(Box<Auto>),
}

impl Steps {
    /// The batch after `done` iterations, of at most `most` steps, for an engine whose step is now
    /// `lambda`.
    pub(super) fn fill(
        &self,
        (done, most): (u64, u64),
        lambda: f64,
        steps: &mut Vec<Step>,
    ) -> Result<()> {
        match self {
            Self::Named(schedule) => schedule.fill(done + 1, most, steps)?,
            Self::Anderson(_) => *steps = vec![Step::forward_backward(); most.min(BATCH) as usize],
            Self::Auto(auto) => auto.fill(lambda, most, steps),
        }
        Ok(())
    }

    /// Looks at a batch whose lengths are in the given unit.
    pub(super) fn review(&mut self, records: &[Record], unit: f64) -> Review {
        match self {
            Self::Named(_) => Review::Continue,
            Self::Anderson(progress) => match progress.lasts(records, unit) {
                true => Review::Continue,
                false => Review::FallBack,
            },
            Self::Auto(auto) => auto.review(records, unit),
        }
    }

    pub(super) fn is_named(&self) -> bool {
        matches!(self, Self::Named(_))
    }

    pub(super) fn is_anderson(&self) -> bool {
        matches!(self, Self::Anderson(_))
    }

    pub(super) fn is_accelerated(&self) -> bool {
        matches!(self, Self::Auto(auto) if auto.is_accelerated())
    }

    pub(super) fn can_fall_back(&self) -> bool {
        self.is_anderson() || matches!(self, Self::Auto(auto) if auto.can_fall_back())
    }
}
