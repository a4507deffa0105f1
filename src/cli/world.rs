//! Starts MPI, and runs a job on its world communicator.

use std::sync::Arc;
use std::time::Duration;

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives};

use super::ending::Ending;
use super::output::{complain, exit_status};
use super::ranks::Ranks;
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
        return complain(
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
            world.abort(complain(&format!("rank {rank}: "), &error).into())
        }
        (ended, None) => exit_status(ended),
    }
}
