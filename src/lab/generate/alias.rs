//! Weighted choice in constant time, by Walker's alias method.

use rand::RngExt;

use super::Random;

/// Each slot holds the chance of keeping its own index, and the index taken otherwise.
pub(super) struct Alias(Vec<(f32, u32)>);

impl Alias {
    /// The weights are finite and above zero.
    pub fn new(weights: &[f64]) -> Self {
        let total: f64 = weights.iter().sum();
        let mut mass: Vec<f64> = weights.iter().map(|weight| weight / total * weights.len() as f64).collect();
        let mut slots: Vec<_> = (0..weights.len() as u32).map(|index| (1.0, index)).collect();
        let (mut light, mut heavy): (Vec<_>, Vec<_>) = (0..weights.len()).partition(|&index| mass[index] < 1.0);
        while let (Some(short), Some(&donor)) = (light.pop(), heavy.last()) {
            slots[short] = (mass[short] as f32, donor as u32);
            mass[donor] -= 1.0 - mass[short];
            if mass[donor] < 1.0 {
                light.extend(heavy.pop());
            }
        }
        Self(slots)
    }

    /// There must be at least one weight.
    pub fn pick(&self, random: &mut Random) -> usize {
        let index = random.random_range(0..self.0.len());
        let (keep, other) = self.0[index];
        if random.random::<f32>() < keep { index } else { other as usize }
    }
}
