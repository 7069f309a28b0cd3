//! The stability of all communities together, in numbers and in plain words.

use serde::Serialize;

use super::words::{counted, grouped};
use crate::{Appraisal, Profile, Rating};

#[derive(Serialize)]
pub(crate) struct Tally {
    pub resamples: usize,
    /// The mean over the communities' members, so that many tiny islands do not outweigh the rest. `None` where no
    /// community was tested.
    pub stability: Option<f64>,
    pub rating: Option<Rating>,
    /// The communities of each rating.
    pub stable: usize,
    pub uncertain: usize,
    pub arbitrary: usize,
    pub sentences: Vec<String>,
}

impl Tally {
    pub fn of(Appraisal { profiles, resamples, .. }: &Appraisal) -> Self {
        let (communities, lower) = profiles.split_at(profiles.partition_point(|profile| profile.parent.is_none()));
        let members: u64 = communities.iter().map(|profile| profile.size).sum();
        let sum: Option<f64> = communities.iter().map(|profile| Some(profile.stability? * profile.size as f64)).sum();
        let stability = sum.filter(|_| members > 0).map(|sum| (1e3 * sum / members as f64).round() / 1e3);
        let [stable, uncertain, arbitrary] = counts(communities);

        let mut sentences = vec![match stability {
            None => "There is no cut between communities whose stability could be tested.".to_owned(),
            Some(stability) => format!(
                "Stability over {} is {stability:.2}, where 1 means that every community comes back whole. Of the \
                 communities, {}.",
                counted(*resamples as u64, "resampled graph", "resampled graphs"),
                rated(communities),
            ),
        }];
        let doubted = communities.iter().filter(|profile| profile.rating == Some(Rating::Arbitrary));
        let doubted: u64 = doubted.map(|profile| profile.size).sum();
        if doubted > 0 {
            let (which, advice) = if 2 * doubted > members {
                ("Most cuts are arbitrary", "The graph may be one continuum, or be divided too finely.")
            } else {
                ("Some cuts are arbitrary", "Do not interpret their borders.")
            };
            sentences.push(format!(
                "{which}: {} of {} members are in communities that a slightly different graph would cut elsewhere. \
                 {advice}",
                grouped(doubted),
                grouped(members),
            ));
        }
        if !lower.is_empty() {
            sentences.push(format!("Of the lower groups, each within its parent, {}.", rated(lower)));
        }
        let rating = stability.map(Rating::of);
        Self { resamples: *resamples, stability, rating, stable, uncertain, arbitrary, sentences }
    }
}

fn counts(profiles: &[Profile]) -> [usize; 3] {
    [Rating::Stable, Rating::Uncertain, Rating::Arbitrary]
        .map(|rating| profiles.iter().filter(|profile| profile.rating == Some(rating)).count())
}

fn rated(profiles: &[Profile]) -> String {
    let [stable, uncertain, arbitrary] = counts(profiles).map(|count| count as u64);
    format!(
        "{} stable ({} or more), {} uncertain and {} arbitrary (below {})",
        counted(stable, "is", "are"),
        Rating::STABLE_FROM,
        grouped(uncertain),
        grouped(arbitrary),
        Rating::ARBITRARY_BELOW
    )
}
