//! The edges within and between groups, and the decisions that need nothing else.

/// The arcs between groups, by weight.
#[derive(Clone, Debug, Default)]
pub(crate) struct BlockCounts {
    /// For each group, the arcs with both ends in it.
    pub inside: Vec<f64>,
    /// For each group, the arcs that start in it.
    pub volumes: Vec<f64>,
    /// For each group, its vertices.
    pub sizes: Vec<f64>,
    /// `(a, b, arcs from a to b)` for `a < b`, sorted.
    pub between: Vec<(usize, usize, f64)>,
    /// All arcs, those of vertices without a group included.
    pub total: f64,
}

impl BlockCounts {
    pub fn groups(&self) -> usize {
        self.volumes.len()
    }

    pub fn modularity(&self) -> f64 {
        let term = |(inside, volume): (&f64, &f64)| inside / self.total - (volume / self.total).powi(2);
        self.inside.iter().zip(&self.volumes).map(term).sum()
    }

    /// The log-likelihood per arc of the degree-corrected block model: what one end's group tells of the other's.
    pub fn information(&self) -> f64 {
        let term = |a: usize, b: usize, arcs: f64| {
            if arcs > 0.0 { arcs * (arcs * self.total / (self.volumes[a] * self.volumes[b])).ln() } else { 0.0 }
        };
        let within: f64 = self.inside.iter().enumerate().map(|(a, &arcs)| term(a, a, arcs)).sum();
        (within + self.between.iter().map(|&(a, b, arcs)| 2.0 * term(a, b, arcs)).sum::<f64>()) / self.total
    }

    /// Whether groups are mostly held together by their own edges, so that modularity means something.
    pub fn is_assortative(&self) -> bool {
        let expected = |volume: &f64| volume * volume / self.total;
        let avoiding = self.inside.iter().zip(&self.volumes).filter(|(inside, volume)| **inside < expected(volume));
        avoiding.map(|(_, volume)| volume).sum::<f64>() < 0.2 * self.total
    }

    /// Joins pairs of groups, the highest `urge` first, while some pair has one. Returns each group's survivor.
    pub fn join(&mut self, urge: impl Fn(&Link) -> Option<f64>) -> Vec<usize> {
        let mut survivors: Vec<usize> = (0..self.groups()).collect();
        loop {
            let standing = self.volumes.iter().filter(|&&volume| volume > 0.0).count();
            let urges = self.between.iter().filter_map(|&(a, b, arcs)| {
                let gain = 2.0 * (arcs - self.volumes[a] * self.volumes[b] / self.total) / self.total;
                let closeness = arcs / (self.inside[a] * self.inside[b]).sqrt().max(1e-9);
                let degree = (self.inside[a] + self.inside[b] + 2.0 * arcs) / (self.sizes[a] + self.sizes[b]);
                Some((urge(&Link { groups: (a, b), standing, gain, closeness, degree })?, a, b, arcs))
            });
            let Some((_, kept, gone, arcs)) = urges.max_by(|x, y| x.0.total_cmp(&y.0)) else {
                return survivors;
            };
            self.inside[kept] += std::mem::take(&mut self.inside[gone]) + 2.0 * arcs;
            self.volumes[kept] += std::mem::take(&mut self.volumes[gone]);
            self.sizes[kept] += std::mem::take(&mut self.sizes[gone]);
            let renamed = |group: usize| if group == gone { kept } else { group };
            survivors.iter_mut().for_each(|survivor| *survivor = renamed(*survivor));
            self.between.retain_mut(|(a, b, _)| {
                (*a, *b) = (renamed(*a).min(renamed(*b)), renamed(*a).max(renamed(*b)));
                a != b
            });
            self.between.sort_by_key(|&(a, b, _)| (a, b));
            self.between.dedup_by(|later, first| {
                let same = (later.0, later.1) == (first.0, first.1);
                first.2 += if same { later.2 } else { 0.0 };
                same
            });
        }
    }
}

/// Two groups with edges between them.
pub(crate) struct Link {
    pub groups: (usize, usize),
    /// The groups that there still are.
    pub standing: usize,
    /// What joining them adds to the modularity.
    pub gain: f64,
    /// The arcs from one to the other, over the geometric mean of the arcs inside each. It is 1 for two random halves
    /// of a community.
    pub closeness: f64,
    /// The mean degree within the two together.
    degree: f64,
}

impl Link {
    /// Whether the two could be halves of one community. Even a random graph has a cut with few edges, and the
    /// sparser it is the fewer, so the bar falls with the degree.
    pub fn is_close(&self) -> bool {
        let contrast = (4.5 / self.degree).sqrt();
        self.closeness > ((1.0 - contrast) / (1.0 + contrast)).clamp(0.05, 0.4)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_join_adds_its_gain_to_the_modularity() {
        let between = vec![(0, 1, 40.0), (0, 2, 1.0), (1, 2, 2.0)];
        let mut mixing = BlockCounts {
            inside: vec![40.0, 40.0, 150.0],
            volumes: vec![81.0, 82.0, 153.0],
            sizes: vec![10.0; 3],
            between,
            total: 316.0,
        };
        let expected = mixing.modularity() + 2.0 * (40.0 - 81.0 * 82.0 / 316.0) / 316.0;
        assert_eq!(mixing.join(|link| (link.gain > 0.0).then_some(link.gain)), [0, 0, 2]);
        assert!((mixing.modularity() - expected).abs() < 1e-12);
        assert_eq!(mixing.between, [(0, 2, 3.0)]);
    }
}
