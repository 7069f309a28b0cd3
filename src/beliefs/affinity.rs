//! The parameters of the general degree-corrected block model, and how they are learnt.
//!
//! Affinities are always scaled so that a message equal to the prior carries no evidence. That is the balancing
//! field in another form: it removes the leading eigenvalue of B from the linearised update, so no group can swallow
//! the rest, and unlike an additive field it does not oscillate when all vertices update at once.

/// The most groups that this model takes.
pub(crate) const MOST_GENERAL_GROUPS: usize = 16;

/// The ranges of degrees that have a prior of their own.
pub(crate) const DEGREE_BANDS: usize = 24;

/// One band for each degree below 8, then four to each doubling.
#[inline(always)]
pub(crate) fn degree_band(degree: usize) -> usize {
    if degree < 8 {
        degree
    } else {
        (4 * degree.ilog2() as usize + (degree >> (degree.ilog2() - 2)) - 8).min(DEGREE_BANDS - 1)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Affinity {
    pub groups: usize,
    /// Each group's share of the arcs, padded with zeros to a power of two: the lanes.
    pub prior: Vec<f32>,
    /// For each band of degrees, the prior of a vertex in it. All equal `prior` unless groups differ in degree.
    pub priors: Vec<f32>,
    /// For each class of edges a matrix of lanes × lanes: how much more often than by chance two groups are joined.
    pub matrices: Vec<f32>,
}

impl Affinity {
    pub fn lanes_for(groups: usize) -> usize {
        groups.next_power_of_two().max(2)
    }

    pub fn lanes(&self) -> usize {
        self.prior.len()
    }

    /// Fits the model to each group's volume and, for each class, a matrix of lanes × lanes of arcs between groups.
    pub fn fit(groups: usize, volumes: &[f64], arcs: &[f64]) -> Self {
        let lanes = Self::lanes_for(groups);
        let total: f64 = volumes[..groups].iter().map(|volume| volume + 1e-3).sum();
        let share = |a: usize| if a < groups { (volumes[a] + 1e-3) / total } else { 0.0 };
        let mut matrices = vec![1.0; arcs.len()];
        for (arcs, matrix) in arcs.chunks(lanes * lanes).zip(matrices.chunks_mut(lanes * lanes)) {
            // A few edges placed by chance keep an unseen pair of groups from counting as impossible.
            let count = |a: usize, b: usize| {
                (arcs[a * lanes + b] + arcs[b * lanes + a]) / (2.0 * share(a) * share(b)) + groups as f64
            };
            // Sinkhorn's scaling, to rows that average 1 under the prior.
            let mut scales = vec![1.0; groups];
            for _ in 0..50 {
                let mean = |a: usize| (0..groups).map(|b| count(a, b) * scales[b] * share(b)).sum::<f64>();
                scales = (0..groups).map(|a| (scales[a] / mean(a)).sqrt()).collect();
            }
            for (a, b) in (0..groups).flat_map(|a| (0..groups).map(move |b| (a, b))) {
                matrix[a * lanes + b] = (count(a, b) * scales[a] * scales[b]) as f32;
            }
        }
        let prior: Vec<f32> = (0..lanes).map(|a| share(a) as f32).collect();
        Self { groups, priors: prior.repeat(DEGREE_BANDS), prior, matrices }
    }

    /// Lets a vertex's degree speak for its group, given each group's expected members in each band. Only where
    /// groups clearly differ in mean degree: elsewhere it would fit noise, and label trees that stand alone.
    /// `scatter` is the relative standard error of the mean degree.
    pub fn heed_degrees(&mut self, members: &[f64], scatter: f64) {
        let (lanes, vertices) = (self.lanes(), members.iter().sum::<f64>());
        let share = |group: usize| members.iter().skip(group).step_by(lanes).sum::<f64>() / vertices;
        let difference: f64 = (0..lanes).map(|group| (share(group) - f64::from(self.prior[group])).abs()).sum();
        // By chance the difference is about the root of the groups times the scatter, at most.
        if difference < (5.0 * (self.groups as f64).sqrt() * scatter).max(0.004) {
            return;
        }
        for (priors, members) in self.priors.chunks_mut(lanes).zip(members.chunks(lanes)) {
            let band: f64 = members.iter().sum();
            // The padding keeps a prior of zero. Nothing speaks against it, so on a hub it could outweigh every group.
            priors[..self.groups]
                .iter_mut()
                .zip(members)
                .for_each(|(prior, members)| *prior = ((members + 10.0 * f64::from(*prior)) / (band + 10.0)) as f32);
        }
    }

    /// The root of the sum of the squared eigenvalues of the first class's T, the paper's matrix that carries a
    /// belief over an edge.
    pub fn contrast(&self) -> f64 {
        let lanes = self.lanes();
        let term = |at: usize| self.prior[at / lanes] * self.prior[at % lanes] * (self.matrices[at] - 1.0).powi(2);
        (0..lanes * lanes).map(|at| f64::from(term(at))).sum::<f64>().sqrt()
    }

    /// Lowers the contrast to `most`. Hard labels on a sparse graph overstate it, having been fitted to those edges.
    pub fn soften(&mut self, most: f64) {
        let factor = (most / self.contrast()).min(1.0) as f32;
        self.matrices.iter_mut().for_each(|entry| *entry = 1.0 + (*entry - 1.0) * factor);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_equal_to_the_prior_carries_no_evidence() {
        let arcs = [900.0, 50.0, 7.0, 0.0, 50.0, 10.0, 300.0, 0.0, 7.0, 300.0, 40.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        let model = Affinity::fit(3, &[1000.0, 330.0, 350.0], &arcs);
        for row in model.matrices.chunks(4) {
            let evidence: f32 = row.iter().zip(&model.prior).map(|(affinity, prior)| affinity * prior).sum();
            assert!((evidence - 1.0).abs() < 1e-4, "{evidence}");
        }
    }
}
