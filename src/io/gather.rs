//! Gives every rank what each has found in its own file.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::linalg::communicator::Communicator;

/// 48 bits pass through a sum of f64 exactly.
const BYTES_A_NUMBER: usize = 6;

/// Each rank's value, in order. The only collective is a sum, so they travel as JSON in numbers.
pub(crate) fn gather<T: Serialize + DeserializeOwned>(comm: &Communicator, own: T) -> Vec<T> {
    if comm.is_alone() {
        return vec![own];
    }
    let mut bytes = serde_json::to_vec(&own).unwrap_or_default();
    // At least one space follows each value.
    bytes.resize((bytes.len() + 1).next_multiple_of(BYTES_A_NUMBER), b' ');
    let [first, length] = comm.locate(bytes.len() / BYTES_A_NUMBER);
    let mut all = vec![0.0; length];
    for (slot, piece) in all[first..].iter_mut().zip(bytes.chunks(BYTES_A_NUMBER)) {
        *slot = piece.iter().rev().fold(0.0, |high, &low| 256.0 * high + f64::from(low));
    }
    comm.sum(&mut all);
    let piece = |number: f64| (number as u64).to_le_bytes().into_iter().take(BYTES_A_NUMBER);
    let bytes: Vec<u8> = all.into_iter().flat_map(piece).collect();
    serde_json::Deserializer::from_slice(&bytes).into_iter().map_while(Result::ok).collect()
}

/// Whether it holds on some rank.
pub(crate) fn on_any_rank(comm: &Communicator, holds: bool) -> bool {
    comm.total([holds.into()])[0] > 0.0
}
