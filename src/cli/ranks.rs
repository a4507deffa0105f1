//! The processes of one `fit`: several under `mpirun`, else one.

use crate::error::{Error, Result};
use crate::linalg::communicator::Communicator;
use crate::linalg::parallel::cores;
use crate::linalg::simd::register_bits;
use crate::solver::settings::Settings;

#[derive(Default)]
pub(super) struct Ranks {
    pub comm: Communicator,
    /// This process's place among those on its host, and their number less one.
    pub place_on_host: usize,
    pub neighbours: usize,
    /// The exit status, once the ranks have agreed to fail.
    pub failed: std::cell::Cell<Option<u8>>,
}

impl Ranks {
    /// Every rank calls this at the same point.
    /// If any has an error, the first of them tells it and all get one.
    pub(super) fn agree<T>(&self, result: Result<T>) -> Result<T> {
        let failures = self.comm.gather(f64::from(result.is_err()));
        let Some(first) =
            failures.iter().position(|failed| *failed > 0.0).filter(|_| !self.comm.is_alone())
        else {
            return result;
        };
        let error = result.err().unwrap_or(Error::invalid("rank", "another failed"));
        let status = if self.comm.rank() == first {
            super::output::complain(&format!("rank {first}: "), &error)
        } else {
            0
        };
        self.failed.set(Some(self.comm.total([status.into()])[0] as u8));
        Err(error)
    }

    /// Settings under which the ranks, each doing the same vector work, get the same bits.
    pub(super) fn share(&self, settings: Settings) -> Result<Settings> {
        if self.comm.is_alone() {
            return Ok(settings);
        }
        let is_alike = self
            .comm
            .gather(register_bits() as f64)
            .iter()
            .all(|bits| *bits == register_bits() as f64);
        self.agree(if is_alike {
            Ok(())
        } else {
            Err(Error::invalid("ranks", "their processors differ in SIMD width"))
        })?;
        let own = settings.threads.unwrap_or((cores() / (self.neighbours + 1)).max(1));
        let threads = self.comm.gather(own as f64).into_iter().fold(f64::MAX, f64::min) as usize;
        Ok(Settings {
            comm: self.comm.clone(),
            place_on_host: self.place_on_host,
            ..settings.threads(threads)
        })
    }
}
