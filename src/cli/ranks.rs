//! The processes of one `fit`: several under `mpirun`, else one.

use super::ending::Ending;
use crate::error::{Error, Result};
use crate::io::Note;
use crate::linalg::communicator::Communicator;
use crate::linalg::parallel::cores;
use crate::linalg::simd::register_bits;
use crate::solver::settings::Settings;

/// What launchers set to the number of processes.
const SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"];

#[derive(Default)]
pub(super) struct Ranks {
    pub comm: Communicator,
    /// This process's place among those on its host, and their number less one.
    place_on_host: usize,
    neighbours: usize,
    /// The exit status, once the ranks have agreed to fail.
    failed: std::cell::Cell<Option<u8>>,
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

    /// The notes of every rank, in order. They travel as JSON, a byte to a number.
    pub(super) fn gather_notes(&self, own: Vec<Note>) -> Vec<Note> {
        if self.comm.is_alone() {
            return own;
        }
        let bytes: Vec<u8> = own.iter().flat_map(serde_json::to_vec).flatten().collect();
        let [first, length] = self.comm.locate(bytes.len());
        let mut all = vec![0.0; length];
        all[first..].iter_mut().zip(bytes).for_each(|(slot, byte)| *slot = byte.into());
        self.comm.sum(&mut all);
        let bytes: Vec<u8> = all.into_iter().map(|byte| byte as u8).collect();
        serde_json::Deserializer::from_slice(&bytes).into_iter().map_while(Result::ok).collect()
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

fn launched_size() -> Option<usize> {
    SIZES.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// Whether `mpirun` or its like started this process.
#[cfg(feature = "mpi")]
pub(super) fn is_launched() -> bool {
    launched_size().is_some() || std::env::var_os("PMIX_RANK").is_some()
}

/// Runs the job on this process, and returns the exit status.
pub(super) fn run(job: impl FnOnce(&Ranks) -> Result<Ending>) -> u8 {
    #[cfg(feature = "mpi")]
    if is_launched() {
        return world::run(job);
    }
    if launched_size().is_some_and(|size| size > 1) {
        return super::output::complain(
            "",
            &Error::invalid("mpirun", "this build has no MPI; build it with --features mpi"),
        );
    }
    super::output::exit_status(job(&Ranks::default()))
}

#[cfg(feature = "mpi")]
mod world {
    use std::sync::Arc;
    use std::time::Duration;

    use mpi::Threading;
    use mpi::collective::SystemOperation;
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::{Communicator as _, CommunicatorCollectives};

    use super::Ranks;
    use crate::cli::ending::Ending;
    use crate::error::{Error, Result};
    use crate::linalg::communicator::{Collective, Communicator};

    #[derive(Debug)]
    struct World {
        rank: usize,
        ranks: usize,
    }

    impl Collective for World {
        fn rank(&self) -> usize {
            self.rank
        }

        fn ranks(&self) -> usize {
            self.ranks
        }

        fn sum(&self, values: &mut [f64]) {
            // Pieces bound the copy that MPI sends from, and keep the count within an int.
            for piece in values.chunks_mut(1 << 24) {
                SimpleCommunicator::world().all_reduce_into(
                    &piece.to_vec()[..],
                    piece,
                    SystemOperation::sum(),
                );
            }
        }
    }

    pub(super) fn run(job: impl FnOnce(&Ranks) -> Result<Ending>) -> u8 {
        // Collectives come from the solver's threads, one at a time.
        let started = mpi::initialize_with_threading(Threading::Serialized)
            .filter(|(_, threading)| *threading >= Threading::Serialized);
        let Some((universe, _)) = started else {
            return super::super::output::complain(
                "",
                &Error::invalid("MPI", "this library cannot be called from a second thread"),
            );
        };
        let world = universe.world();
        let (rank, host) = (world.rank() as usize, world.split_shared(world.rank()));
        let comm = Communicator::new(Arc::new(World { rank, ranks: world.size() as usize }));
        let ranks = Ranks {
            comm,
            place_on_host: host.rank() as usize,
            neighbours: host.size() as usize - 1,
            ..Ranks::default()
        };
        match (job(&ranks), ranks.failed.get()) {
            (_, Some(status)) => status,
            (Err(error), None) if !ranks.comm.is_alone() => {
                // The others may be waiting in a collective.
                // If rank 0 has the same error, it tells it first.
                std::thread::sleep(Duration::from_millis(if rank == 0 { 0 } else { 500 }));
                world
                    .abort(super::super::output::complain(&format!("rank {rank}: "), &error).into())
            }
            (ended, None) => super::super::output::exit_status(ended),
        }
    }
}
