//! Partitions of coordinates: connected components, and a median within each part.

/// Disjoint sets, with path halving.
pub(crate) struct UnionFind {
    parent: Vec<usize>,
}

impl UnionFind {
    pub(crate) fn new(len: usize) -> Self {
        Self { parent: (0..len).collect() }
    }

    fn root(&mut self, mut node: usize) -> usize {
        while self.parent[node] != node {
            self.parent[node] = self.parent[self.parent[node]];
            node = self.parent[node];
        }
        node
    }

    pub(crate) fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.parent[a.max(b)] = a.min(b);
    }

    /// The set of each of the first `len` nodes, numbered in order of appearance.
    pub(crate) fn partition(mut self, len: usize) -> Partition {
        let mut partition = Partition { part: Vec::with_capacity(len), parts: 0 };
        for node in 0..len {
            let root = self.root(node);
            let part = if root == node { partition.parts } else { partition.part[root] };
            partition.part.push(part);
            partition.parts += usize::from(root == node);
        }
        partition
    }
}

/// Coordinate i belongs to `part[i]`, which is below `parts`.
#[derive(Clone, Debug)]
pub(crate) struct Partition {
    pub part: Vec<usize>,
    pub parts: usize,
}

impl Partition {
    /// Merges value(i) over each part.
    pub(crate) fn fold(
        &self,
        start: f64,
        merge: impl Fn(f64, f64) -> f64,
        value: impl Fn(usize) -> f64,
    ) -> Vec<f64> {
        let mut merged = vec![start; self.parts];
        for (i, &part) in self.part.iter().enumerate() {
            merged[part] = merge(merged[part], value(i));
        }
        merged
    }

    /// The [`median_size`] of value(i) over each part.
    pub(crate) fn medians(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        self.summaries(value, median_size)
    }

    /// `summary` of the values of each part, which it may reorder.
    pub(crate) fn summaries<S>(
        &self,
        value: impl Fn(usize) -> f64,
        summary: impl Fn(&mut [f64]) -> S,
    ) -> Vec<S> {
        let mut ends = vec![0; self.parts + 1];
        self.part.iter().for_each(|&part| ends[part + 1] += 1);
        (0..self.parts).for_each(|part| ends[part + 1] += ends[part]);
        let (mut next, mut sorted) = (ends.clone(), vec![0.0; self.part.len()]);
        for (i, &part) in self.part.iter().enumerate() {
            sorted[next[part]] = value(i);
            next[part] += 1;
        }
        ends.windows(2).map(|ends| summary(&mut sorted[ends[0]..ends[1]])).collect()
    }
}

/// The lower median of the values that are positive and finite, or 0 if there are none.
pub(crate) fn median_size(values: &mut [f64]) -> f64 {
    let mut count = 0;
    for k in 0..values.len() {
        if values[k] > 0.0 && values[k].is_finite() {
            values.swap(count, k);
            count += 1;
        }
    }
    median(&mut values[..count])
}

/// The lower median, or 0 of no values.
pub(crate) fn median(values: &mut [f64]) -> f64 {
    match values.len() {
        0 => 0.0,
        len => *values.select_nth_unstable_by((len - 1) / 2, f64::total_cmp).1,
    }
}

/// The lesser of two sizes, where 0 stands for none.
pub(crate) fn least_size(a: f64, b: f64) -> f64 {
    if a > 0.0 && b > 0.0 { a.min(b) } else { a.max(b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_pass_through_nodes_that_are_left_out() {
        let mut sets = UnionFind::new(6);
        [(3, 5), (5, 0), (2, 4)].into_iter().for_each(|(a, b)| sets.join(a, b));
        let partition = sets.partition(5);
        assert_eq!((&partition.part[..], partition.parts), (&[0, 1, 2, 0, 2][..], 3));
        let values = [7.0, 0.0, f64::INFINITY, 1e300, 4.0];
        assert_eq!(partition.medians(|i| values[i]), [7.0, 0.0, 4.0]);
    }
}
