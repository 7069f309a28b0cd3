//! Belief propagation under the planted-partition model, at a cost per arc that does not depend on the groups.
//!
//! An edge only speaks for "the same group", so a message needs to name just the sender's two likeliest.

use crate::beliefs::rule::{Guess, NO_GUESS, Rule};
use crate::graph::weights::WEIGHT_CLASSES;
use crate::linalg::exact::Exact;

/// The numbers on an arc: two pairs of a group and its log-likelihood ratio.
pub(crate) const STRIDE: usize = 4;

/// Steps in one unit of a log-likelihood ratio. Sums of evidence are integers, and so exact.
const STEPS: f32 = 1024.0;

/// The groups of a vertex that its messages can choose from.
const SHORTLIST: usize = 3;

/// A group less likely than this is left out of a message.
const FAINT: f32 = 0.02;

#[derive(Clone, Debug)]
pub(crate) struct Planted {
    /// For each group, its share of the arcs, the logarithm of that, and the balancing field per unit of degree.
    pub groups: Vec<[f32; 3]>,
    /// For each class of edges and each group, how much more often an edge falls inside it than between groups.
    pub ratios: Vec<f32>,
    pub mean_field: f32,
}

impl Planted {
    /// Fits the model to each group's volume, and for each class its arcs inside each group and its arcs in all.
    pub fn fit(volumes: &[f64], inside: &[f64], arcs: &[f64]) -> Self {
        let total = volumes.iter().sum::<f64>().max(1.0);
        let shares: Vec<f64> = volumes.iter().map(|volume| volume.max(0.1) / total).collect();
        let chance = shares.iter().map(|share| share * share).sum::<f64>().min(0.999);
        let (mut ratios, mut fields) = (Vec::new(), vec![0.0; shares.len()]);
        for (inside, arcs) in inside.chunks(shares.len()).zip(arcs) {
            let within: f64 = inside.iter().sum();
            let between = ((arcs - within).max(0.0) + 1.0) / (1.0 - chance) / total;
            let pooled = (within + 1.0) / chance / total;
            for ((inside, share), field) in inside.iter().zip(&shares).zip(&mut fields) {
                // One edge at the rate of all groups together steadies the estimate for a tiny group.
                let own = (inside + 1.0) / (share * share * total + 1.0 / pooled);
                let ratio = (own / between).clamp(1e-3, 1e5);
                ratios.push(ratio as f32);
                *field += (ratio - 1.0) * between * share;
            }
        }
        let mean_field = fields.iter().zip(&shares).map(|(field, share)| field * share).sum::<f64>() as f32;
        let groups = shares.iter().zip(fields).map(|(&share, field)| [share as f32, share.ln() as f32, field as f32]);
        Self { groups: groups.collect(), ratios, mean_field }
    }

    pub fn groups(&self) -> usize {
        self.groups.len()
    }

    /// For each class of edges, the logarithm of how much more often than by chance one falls between two groups.
    pub fn log_rates_between(&self) -> Vec<f64> {
        let excess = |(&[share, ..], ratio): (&[f32; 3], &f32)| f64::from(share * share * (ratio - 1.0));
        let of_class = |ratios: &[f32]| -self.groups.iter().zip(ratios).map(excess).sum::<f64>().ln_1p();
        self.ratios.chunks(self.groups()).map(of_class).collect()
    }
}

pub(crate) struct PlantedRule<'a> {
    model: &'a Planted,
    /// The model's groups, with their fields as the balance now stands.
    groups: Vec<[f32; 3]>,
    /// The evidence for each group. Zero between calls.
    totals: Vec<i64>,
    /// The groups that some arc names, with their log-odds.
    named: Vec<(u16, f32)>,
    /// The likeliest groups, and the probability of all others together.
    shortlist: [Guess; SHORTLIST],
    rest: f32,
    /// The sum of all groups' odds, as a logarithm and a factor.
    odds: (f32, f32),
}

impl<'a> PlantedRule<'a> {
    pub fn new(model: &'a Planted) -> Self {
        Self {
            model,
            groups: model.groups.clone(),
            totals: vec![0; model.groups()],
            named: Vec::new(),
            shortlist: [NO_GUESS; SHORTLIST],
            rest: 1.0,
            odds: (0.0, 1.0),
        }
    }

    fn ratio(&self, class: usize, group: u16) -> f32 {
        self.model.ratios[class * self.model.groups() + usize::from(group)]
    }

    /// A row's part of the [free energy](super::free_energy), less the rate of its edges between groups.
    pub fn log_likelihood(&mut self, evidence: &[i16]) -> f64 {
        self.weigh(evidence);
        let of_arc = |message: &[i16]| {
            let said = |(_, &[group, steps]): (usize, &[i16; 2])| {
                f64::from(self.chance(group as u16)) * (-f64::from(steps) / f64::from(STEPS)).exp_m1()
            };
            pairs(message).map(said).sum::<f64>().max(f64::from(f32::EPSILON) - 1.0).ln_1p()
        };
        // The odds charge both ends for each absent edge, and the random graph lacks as many.
        let absent = (evidence.len() / STRIDE) as f32 * self.model.mean_field;
        let row = if self.named.is_empty() { 0.0 } else { self.odds.0 + self.odds.1.ln() + absent };
        f64::from(row) + evidence.chunks(STRIDE).map(of_arc).sum::<f64>() / 2.0
    }

    /// Adds the last weighed vertex to the volumes of its groups, and to the arcs expected inside them by class.
    pub fn count(&self, evidence: &[i16], class: impl Fn(usize) -> usize, volumes: &mut [Exact], inside: &mut [Exact]) {
        let likely: f32 = self.shortlist.iter().map(|guess| guess.1).sum();
        for &(group, chance) in self.shortlist.iter().filter(|guess| guess.1 > FAINT * likely) {
            volumes[usize::from(group)].add(f64::from(chance / likely) * (evidence.len() / STRIDE) as f64);
            let mut sums = [0.0f32; WEIGHT_CLASSES];
            for (at, &[_, steps]) in pairs(evidence).filter(|(_, pair)| pair[0] as u16 == group) {
                // The evidence is 1 + (ratio − 1)·m for a sender that is in the group with probability m.
                let (class, ratio) = (class(at / 2), self.ratio(class(at / 2), group));
                let same = (1.0 - (-f32::from(steps) / STEPS).exp()) * ratio / (ratio - 1.0);
                sums[class] += if same > 0.0 { same.min(1.0) } else { 0.0 };
            }
            for (inside, sum) in inside.chunks_mut(volumes.len()).zip(sums) {
                inside[usize::from(group)].add(f64::from(sum * chance / likely));
            }
        }
    }
}

/// The pairs of a group and its evidence that say something, with their places.
#[inline]
fn pairs(evidence: &[i16]) -> impl Iterator<Item = (usize, &[i16; 2])> {
    evidence.as_chunks().0.iter().enumerate().filter(|(_, pair)| pair[1] != 0)
}

impl Rule for PlantedRule<'_> {
    const STRIDE: usize = STRIDE;

    fn assume(&mut self, guess: Guess) {
        self.shortlist = [NO_GUESS; SHORTLIST];
        self.shortlist[0] = guess;
        self.rest = 1.0 - guess.1;
    }

    fn set_field(&mut self, shifts: &[f32]) {
        for ((group, &[share, _, field]), shift) in self.groups.iter_mut().zip(&self.model.groups).zip(shifts) {
            group[2] = field * (1.0 + shift / share).max(0.0);
        }
    }

    #[inline]
    fn weigh(&mut self, evidence: &[i16]) -> Guess {
        self.named.clear();
        for (_, &[group, steps]) in pairs(evidence) {
            let total = &mut self.totals[group as usize];
            if *total == 0 {
                self.named.push((group as u16, 0.0));
            }
            // The low bit marks the group as named, whatever its evidence adds up to.
            *total = (*total + 2 * i64::from(steps)) | 1;
        }
        let degree = (evidence.len() / STRIDE) as f32;
        let unnamed_odds = -degree * self.model.mean_field;
        let (mut unnamed, mut top) = (1.0, f32::MIN);
        for (group, odds) in &mut self.named {
            let [share, bias, field] = self.groups[usize::from(*group)];
            *odds = (std::mem::take(&mut self.totals[usize::from(*group)]) >> 1) as f32 / STEPS + bias - degree * field;
            (unnamed, top) = (unnamed - share, top.max(*odds));
        }
        self.assume(NO_GUESS);
        if self.named.is_empty() {
            return NO_GUESS;
        }
        let mut sum = unnamed.max(0.0) * (unnamed_odds - top).clamp(-60.0, 10.0).exp();
        for &(group, odds) in &self.named {
            let mut entry = (group, (odds - top).max(-60.0).exp());
            sum += entry.1;
            for listed in &mut self.shortlist {
                if entry.1 > listed.1 {
                    std::mem::swap(listed, &mut entry);
                }
            }
        }
        self.odds = (top, sum);
        let listed: f32 = self.shortlist.iter().map(|guess| guess.1).sum();
        self.rest = ((sum - listed) / sum).max(0.0);
        self.shortlist.iter_mut().for_each(|guess| guess.1 /= sum);
        self.shortlist[0]
    }

    #[inline]
    fn chance(&self, group: u16) -> f32 {
        self.shortlist.iter().find(|guess| guess.0 == group).map_or(0.0, |guess| guess.1)
    }

    #[inline]
    fn message(&self, incoming: &[i16], class: usize, outgoing: &mut [i16]) {
        let mut cavity = self.shortlist;
        for (_, &[group, steps]) in pairs(incoming) {
            if let Some(guess) = cavity.iter_mut().find(|guess| guess.0 == group as u16) {
                guess.1 *= (-f32::from(steps) / STEPS).exp();
            }
        }
        let sum = self.rest + cavity.iter().map(|guess| guess.1).sum::<f32>();
        let weakest = if cavity[0].1 < cavity[1].1 { 0 } else { 1 };
        if cavity[2].1 > cavity[weakest].1 {
            cavity[weakest] = cavity[2];
        }
        for (&(group, weight), pair) in cavity.iter().zip(outgoing.as_chunks_mut().0) {
            *pair = if weight > FAINT * sum {
                [group as i16, ((1.0 + (self.ratio(class, group) - 1.0) * weight / sum).ln() * STEPS) as i16]
            } else {
                [0, 0]
            };
        }
    }
}
