//! One coefficient, as a penalty sees it.

/// Its value, its score and its weights.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coordinate {
    /// Its place in z. With one predictor, that is its column.
    pub column: usize,
    pub z: f64,
    pub score: f64,
    pub l1: f64,
    pub l2: f64,
}
