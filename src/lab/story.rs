//! The first story of `ihara demo`: groups emerge, two merge, and another splits.

use rand::SeedableRng;

use super::generate::{BlockModel, Population, Random, Update, morph};
use super::mixing::Mixing;

const VERTICES: usize = 6000;
const GROWTH_EPOCHS: usize = 22;
const CHANGE_EPOCHS: usize = 17;
/// The share of the edges in the first epoch. The groups become detectable at 22%.
const OPENING: f64 = 0.1;

/// One epoch of the story.
pub(crate) struct Scene {
    /// Says what is about to happen, at the start of each act.
    pub caption: Option<&'static str>,
    pub updates: Vec<Update>,
}

/// The model at the end of each act, over five blocks, of which the last two are the halves of the fourth group.
///
/// The mean degree is 14 and every community eigenvalue is 8, against a bulk radius of 3.74.
fn acts() -> crate::Result<[Mixing; 3]> {
    let inside = [38.0, 38.0, 38.0, 70.0, 70.0];
    let rows: Vec<_> = (0..5).map(|a| (0..5).map(|b| if a == b { inside[a] } else { 6.0 }).collect()).collect();
    let apart = Mixing::from_rows(&rows)?.with_shares(&[2.0, 2.0, 2.0, 1.0, 1.0])?;
    Ok([apart.blended(3, 4), apart.blended(3, 4).blended(0, 1), apart.blended(0, 1)])
}

pub(crate) fn story(seed: u64) -> Vec<Scene> {
    let [grown, merged, split] = acts().expect("the story's affinities are valid");
    let model = BlockModel::new(VERTICES, grown.clone()).expect("the story's size is valid");
    let random = &mut Random::seed_from_u64(seed);
    let population = Population::new(&model, random);
    let mut edges: Vec<_> = population.edges(&grown, random).collect();
    let growth: Vec<_> = edges.iter().map(|&(u, v)| (u, v, false)).collect();
    let merging = morph(&population, &mut edges, &grown, &merged, random);
    let splitting = morph(&population, &mut edges, &merged, &split, random);

    // Growth starts slowly, so that the noise is on show for a while.
    let slow =
        (0..GROWTH_EPOCHS).map(|at| OPENING + (1.0 - OPENING) * (at as f64 / (GROWTH_EPOCHS - 1) as f64).powi(2));
    let steady = (1..=CHANGE_EPOCHS).map(|at| at as f64 / CHANGE_EPOCHS as f64);
    let mut scenes =
        act("A sparse graph grows. Four groups are hidden in it, at first below the noise.", &growth, slow);
    scenes.extend(act("Two of the groups start to mix, until nothing tells them apart.", &merging, steady.clone()));
    scenes.extend(act("Another group starts to pull apart into two halves.", &splitting, steady));
    scenes
}

/// Cuts the updates into scenes that end at the given shares of them.
pub(super) fn act(caption: &'static str, updates: &[Update], ends: impl Iterator<Item = f64>) -> Vec<Scene> {
    let (mut caption, mut start) = (Some(caption), 0);
    ends.map(|share| (share * updates.len() as f64).round() as usize)
        .map(|end| Scene {
            caption: caption.take(),
            updates: updates[std::mem::replace(&mut start, end)..end].to_vec(),
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::theory::predict;

    #[test]
    fn each_act_ends_far_from_the_threshold() {
        for (mixing, groups) in acts().unwrap().iter().zip([4, 3, 4]) {
            let prediction = predict(mixing, None);
            let (signal, rest) = prediction.eigenvalues.split_at(groups - 1);
            assert!(signal.iter().all(|&value| value > 2.0 * prediction.bulk_radius));
            assert!(rest.iter().all(|&value| value == 0.0));
        }
    }
}
