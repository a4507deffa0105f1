//! Which coordinates share a group.

/// The coordinates of each group that has two or more with a penalty.
#[derive(Default)]
pub(crate) struct Groups {
    members: Vec<u32>,
    /// Where each group's members end.
    ends: Vec<usize>,
    /// For each coordinate. It is empty if there are no groups.
    group_of: Vec<Option<u32>>,
}

impl Groups {
    /// `label(c)` is `None` for a coordinate that stands alone.
    pub(crate) fn new(unknowns: usize, label: impl Fn(usize) -> Option<usize>) -> Self {
        let mut labelled: Vec<(usize, u32)> =
            (0..unknowns).filter_map(|c| Some((label(c)?, c as u32))).collect();
        labelled.sort_unstable();
        let mut groups = Self::default();
        for same in labelled.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() > 1) {
            groups.group_of.resize(unknowns, None);
            for &(_, c) in same {
                groups.group_of[c as usize] = Some(groups.ends.len() as u32);
                groups.members.push(c);
            }
            groups.ends.push(groups.members.len());
        }
        groups
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    #[inline(always)]
    pub(crate) fn group_of(&self, coordinate: usize) -> Option<u32> {
        self.group_of.get(coordinate).copied().flatten()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u32]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, &end)| &self.members[start..end])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_with_one_coordinate_makes_no_group() {
        let groups = Groups::new(5, |c| [Some(7), Some(2), None, Some(7), Some(9)][c]);
        assert_eq!(groups.iter().collect::<Vec<_>>(), [[0, 3]]);
        assert_eq!([0, 1].map(|c| groups.group_of(c)), [Some(0), None]);
    }
}
