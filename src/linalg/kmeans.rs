//! k-means on a sample of the embedding. Its centres start the distributed rounds.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::linalg::argmax;

/// Points of one width, a power of two, end to end.
#[derive(Clone, Copy)]
pub(crate) struct Points<'a> {
    pub values: &'a [f32],
    pub width: usize,
}

impl<'a> Points<'a> {
    fn iter(self) -> impl ExactSizeIterator<Item = &'a [f32]> {
        self.values.chunks_exact(self.width)
    }

    fn len(self) -> usize {
        self.values.len() / self.width
    }

    fn get(self, at: usize) -> &'a [f32] {
        &self.values[at * self.width..][..self.width]
    }
}

/// Centres that are compared with a point at once.
const LANES: usize = 16;

/// Calls `visit` with each point's place, its nearest centre and its squared distance from that.
pub(crate) fn assign(points: Points<'_>, centres: &[f32], mut visit: impl FnMut(usize, usize, f32)) {
    let (width, count) = (points.width, centres.len() / points.width);
    // Transposed, so that a point meets many centres in one instruction and no sum runs across lanes.
    let mut panels = vec![[0.0f32; LANES]; count.div_ceil(LANES) * width];
    for (at, &value) in centres.iter().enumerate() {
        panels[at / width / LANES * width + at % width][at / width % LANES] = value;
    }
    let mut distances = vec![[0.0f32; LANES]; count.div_ceil(LANES)];
    crate::linalg::vectorised(
        #[inline(always)]
        || {
            for (at, point) in points.iter().enumerate() {
                for (panel, distances) in panels.chunks_exact(width).zip(&mut distances) {
                    let mut sum = [0.0; LANES];
                    for (&entry, line) in point.iter().zip(panel) {
                        for lane in 0..LANES {
                            sum[lane] += (entry - line[lane]) * (entry - line[lane]);
                        }
                    }
                    *distances = sum;
                }
                // Distances are not negative, so their bits order as they do, and the centre fits below them.
                let keys = distances.as_flattened()[..count].iter().zip(0..);
                let least = keys.map(|(distance, centre)| distance.to_bits() & !1023 | centre).min().unwrap_or(0);
                visit(at, (least & 1023) as usize, f32::from_bits(least & !1023));
            }
        },
    );
}

struct Fit {
    centres: Vec<f32>,
    nearest: Vec<usize>,
    cost: f64,
}

/// At most `count` centres for the points: the best of a few seeded starts.
pub(crate) fn centres(points: Points<'_>, count: usize, seed: u64) -> Vec<f32> {
    if points.len() <= count {
        return points.values.to_vec();
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let starts = (400_000 / (points.values.len() * count)).clamp(1, 10);
    let fits = (0..starts).map(|_| {
        let fit = lloyd(points, spread_out(points, count, &mut rng), 12);
        relocate(points, fit, &mut rng)
    });
    fits.min_by(|a, b| a.cost.total_cmp(&b.cost)).map_or_else(Vec::new, |fit| fit.centres)
}

fn distance(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; 8];
    for (a, b) in a.chunks(8).zip(b.chunks(8)) {
        sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += (a - b) * (a - b));
    }
    sums.iter().sum()
}

/// The k-means++ start: each centre is a point drawn by its squared distance from those before.
fn spread_out(points: Points<'_>, count: usize, rng: &mut Xoshiro256PlusPlus) -> Vec<f32> {
    let (mut centres, mut gaps) = (Vec::new(), vec![f32::MAX.sqrt(); points.len()]);
    for _ in 0..count {
        let mut left = rng.random::<f64>() * gaps.iter().map(|&gap| f64::from(gap)).sum::<f64>();
        let drawn = gaps.iter().position(|&gap| {
            left -= f64::from(gap);
            left < 0.0
        });
        let centre = points.get(drawn.unwrap_or(0));
        gaps.iter_mut().zip(points.iter()).for_each(|(gap, point)| *gap = gap.min(distance(point, centre)));
        centres.extend_from_slice(centre);
    }
    centres
}

fn lloyd(points: Points<'_>, centres: Vec<f32>, rounds: usize) -> Fit {
    let width = points.width;
    let mut fit = Fit { centres, nearest: vec![0; points.len()], cost: f64::INFINITY };
    for _ in 0..rounds {
        let (mut sums, mut sizes) = (vec![0.0; fit.centres.len()], vec![0.0f32; fit.centres.len() / width]);
        let mut cost = 0.0;
        assign(points, &fit.centres, |at, centre, distance| {
            sums[centre * width..].iter_mut().zip(points.get(at)).for_each(|(sum, entry)| *sum += entry);
            sizes[centre] += 1.0;
            fit.nearest[at] = centre;
            cost += f64::from(distance);
        });
        for (at, sum) in sums.into_iter().enumerate().filter(|(at, _)| sizes[at / width] > 0.0) {
            fit.centres[at] = sum / sizes[at / width];
        }
        if std::mem::replace(&mut fit.cost, cost) <= cost * 1.001 {
            break;
        }
    }
    fit
}

/// Escapes the usual trap of many clusters, two centres in one cluster and one between two others: joins the
/// cheapest pairs and halves the most divided clusters, for as long as that lowers the cost.
fn relocate(points: Points<'_>, mut fit: Fit, rng: &mut Xoshiro256PlusPlus) -> Fit {
    let (width, count) = (points.width, fit.centres.len() / points.width);
    for _ in 0..if count > 2 { 8 } else { 0 } {
        let mut members = vec![Vec::new(); count];
        points.iter().zip(&fit.nearest).for_each(|(point, &centre)| members[centre].extend_from_slice(point));
        let size = |cluster: usize| (members[cluster].len() / width) as f32;
        let old = Points { values: &fit.centres, width };
        let halve = |cluster: usize| {
            let inside = Points { values: &members[cluster], width };
            if inside.len() < 2 {
                return (f64::NEG_INFINITY, Vec::new());
            }
            let halves = lloyd(inside, spread_out(inside, 2, rng), 6);
            let whole: f64 = inside.iter().map(|point| f64::from(distance(point, old.get(cluster)))).sum();
            (whole - halves.cost, halves.centres)
        };
        let (mut gains, halves): (Vec<f64>, Vec<Vec<f32>>) = (0..count).map(halve).unzip();
        let ward = |a, b| size(a) * size(b) / (size(a) + size(b)).max(1.0) * distance(old.get(a), old.get(b));
        let mut joins: Vec<_> = (0..count).flat_map(|a| (0..a).map(move |b| (ward(a, b), a, b))).collect();
        joins.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut centres, mut used) = (fit.centres.clone(), vec![false; count]);
        for (price, a, b) in joins {
            if used[a] || used[b] {
                continue;
            }
            (gains[a], gains[b]) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
            let best = argmax(&gains);
            if gains[best] <= f64::from(price) {
                break;
            }
            let (freed, (first, second)) = (if size(a) < size(b) { a } else { b }, halves[best].split_at(width));
            centres[freed * width..][..width].copy_from_slice(first);
            centres[best * width..][..width].copy_from_slice(second);
            (used[a], used[b], used[best], gains[best]) = (true, true, true, f64::NEG_INFINITY);
        }
        match used.contains(&true).then(|| lloyd(points, centres, 8)) {
            Some(moved) if moved.cost < fit.cost => fit = moved,
            _ => break,
        }
    }
    fit
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sixty_clusters_each_get_one_centre() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        let entry = |at: usize| f32::from(at / 64 % 60 == at % 64) + rng.random_range(-0.1..0.1);
        let values: Vec<f32> = (0..1800 * 64).map(entry).collect();
        let found = centres(Points { values: &values, width: 64 }, 60, 1);
        let mut axes: Vec<usize> = found.chunks(64).map(argmax).collect();
        axes.sort_unstable();
        assert_eq!(axes, (0..60).collect::<Vec<_>>());
    }
}
