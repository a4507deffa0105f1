//! Runs a job on this process alone, or as one rank of those that `mpirun` started.

use super::ending::Ending;
use super::output::{complain, exit_status};
use super::ranks::Ranks;
use crate::error::{Error, Result};

/// What launchers set to the number of processes.
const SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"];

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
        return super::world::run(job);
    }
    if launched_size().is_some_and(|size| size > 1) {
        return complain(
            "",
            &Error::invalid("mpirun", "this build has no MPI; build it with --features mpi"),
        );
    }
    exit_status(job(&Ranks::default()))
}
