//! Which columns make the next working set.

use super::fitter::Fitter;

/// A working set may always grow by this many columns, and a problem of so few has none.
const LEAST_GROWTH: usize = 200;
/// A column joins once its score is within this share of its threshold: the strong rule of a usual
/// path.
const MARGIN: f64 = 0.07;
/// The share of the violation to which a working set is solved if it leaves violators out, and if
/// so many join that others will follow.
const INCOMPLETE: f64 = 0.1;
const UNSETTLED: f64 = 0.02;

pub(super) struct Choice {
    /// Rising.
    pub columns: Vec<u32>,
    /// The next most likely ones, best first.
    pub spare: Vec<u32>,
    /// The share of the violation that is worth reaching before the set is chosen again.
    pub rough_share: f64,
}

impl Choice {
    /// Takes in spare columns, up to this share of those it has.
    pub(super) fn top_up(&mut self, share: f64) {
        let count = self.spare.len().min((share * self.columns.len() as f64) as usize);
        self.columns.extend(self.spare.drain(..count));
        self.columns.sort_unstable();
    }
}

impl Fitter<'_, '_> {
    /// The support, and the columns that pull hardest: at most twice as many again.
    pub(super) fn choose(&self) -> Choice {
        let (penalty, cols) = (&self.penalty, self.z.len());
        let (mut columns, mut candidates) = (Vec::new(), Vec::new());
        for j in (0..cols).filter(|&j| penalty.is_open[j]) {
            let (l1, pull) = (penalty.l1(j), penalty.pull(self.at.score[j]));
            if self.z[j] != 0.0 || l1 == 0.0 || cols <= LEAST_GROWTH {
                columns.push(j as u32);
            } else if pull > 0.5 * l1 {
                candidates.push((pull - l1, j as u32));
            }
        }
        // A round costs passes over all the data, so wide data starts with more.
        let least =
            if self.design.x.is_sparse() { 1000 } else { (cols / 16).min(self.design.rows / 2) };
        let room = (2 * columns.len()).max(least).max(LEAST_GROWTH);
        let hardest = |a: &(f64, u32), b: &(f64, u32)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        if candidates.len() > 2 * room {
            candidates.select_nth_unstable_by(2 * room, hardest);
            candidates.truncate(2 * room);
        }
        candidates.sort_unstable_by(hardest);
        let rough_share = match candidates.partition_point(|candidate| candidate.0 > 0.0) {
            violators if violators > room => INCOMPLETE,
            violators if violators > 50 + columns.len() / 4 => UNSETTLED,
            _ => 0.0,
        };
        let mut choice = Choice { columns, spare: Vec::new(), rough_share };
        for (rank, (excess, j)) in candidates.into_iter().enumerate() {
            let joins = rank < room && excess > -MARGIN * penalty.l1(j as usize);
            if joins { choice.columns.push(j) } else { choice.spare.push(j) }
        }
        choice.columns.sort_unstable();
        choice
    }
}
