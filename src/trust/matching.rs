//! Compares the groups of a resample with the standing ones.

use foldhash::HashMap;

use crate::levels::NONE;
use crate::levels::level::Level;

/// The members that each standing group of a level has in common with each group of a resample.
pub(super) struct Contingency<'a> {
    standing: &'a Level,
    /// By vertex, its group in the resample.
    found: &'a [u32],
    sizes: Vec<u64>,
    common: HashMap<[u32; 2], u64>,
}

impl<'a> Contingency<'a> {
    /// Only the vertices that have a standing group count. Costs O(vertices).
    pub fn new(standing: &'a Level, found: &'a [u32]) -> Self {
        let limit = found.iter().map(|label| label.wrapping_add(1)).max().unwrap_or(0);
        let (mut sizes, mut common) = (vec![0; limit as usize], HashMap::default());
        for (&own, &other) in standing.labels.iter().zip(found).filter(|&(&own, &other)| own != NONE && other != NONE) {
            sizes[other as usize] += 1;
            *common.entry([own, other]).or_default() += 1;
        }
        Self { standing, found, sizes, common }
    }

    /// By standing group, the Jaccard index of its best match (Hennig 2007).
    pub fn best_matches(&self) -> Vec<f64> {
        let mut best = vec![0.0f64; self.standing.groups.len()];
        for (&[own, other], &common) in &self.common {
            let union = self.standing.groups[own as usize].size + self.sizes[other as usize] - common;
            best[own as usize] = best[own as usize].max(common as f64 / union as f64);
        }
        best
    }

    /// The vertices that have stayed with their group: no other standing group has more members in their new one, and
    /// they have not been cut off alone.
    pub fn stayers(&self) -> impl Iterator<Item = usize> {
        let mut most = vec![0; self.sizes.len()];
        self.common.iter().for_each(|(&[_, other], &common)| most[other as usize] = common.max(most[other as usize]));
        let pairs = self.standing.labels.iter().zip(self.found).enumerate();
        pairs.filter_map(move |(vertex, (&own, &other))| {
            let common = *self.common.get(&[own, other])?;
            let has_company = common > 1 || self.standing.groups[own as usize].size == 1;
            (common == most[other as usize] && has_company).then_some(vertex)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::levels::level::Group;

    #[test]
    fn a_split_halves_the_index_and_only_strays_and_loners_have_left() {
        let groups = [4, 4].map(|size| Group { size, ..Group::default() });
        let standing = Level::new(vec![0, 0, 0, 0, 1, 1, 1, 1, NONE], groups.into(), Vec::new());
        // The first group splits, vertex 4 joins one half, and vertex 5 is alone.
        let table = Contingency::new(&standing, &[0, 0, 1, 1, 1, 2, 3, 3, 3]);
        assert_eq!(table.best_matches(), [0.5, 0.5]);
        assert_eq!(table.stayers().collect::<Vec<_>>(), [0, 1, 2, 3, 6, 7]);
    }
}
