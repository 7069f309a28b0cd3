//! The live occurrences of one arc, with their running count and weight.

use std::collections::VecDeque;

/// The time of an occurrence that is older than all others and yet never expires.
pub(crate) const UNDATED: f64 = f64::MIN;

/// An insertion's time and weight.
pub(crate) type Occurrence = (f64, f32);

/// Equal occurrences that follow each other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Run {
    pub time: f64,
    pub weight: f32,
    pub count: u32,
}

/// Oldest first, and those of one time in the order of their arrival.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    runs: VecDeque<Run>,
    count: u64,
    sum: WeightSum,
}

impl History {
    pub fn clear(&mut self) {
        self.runs.clear();
        self.count = 0;
        self.sum = WeightSum::default();
    }

    pub fn runs(&self) -> impl Iterator<Item = Run> {
        self.runs.iter().copied()
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn bytes(&self) -> u64 {
        (size_of::<Self>() + self.runs.len() * size_of::<Run>()) as u64
    }

    pub fn weight(&self) -> f32 {
        self.sum.value()
    }

    /// The place of the first run that can expire.
    fn first_dated(&self) -> usize {
        self.runs.partition_point(|run| run.time == UNDATED)
    }

    /// The time of the occurrence that expires next.
    pub fn next_expiry(&self) -> Option<f64> {
        self.runs.get(self.first_dated()).map(|run| run.time)
    }

    /// The time of the newest occurrence.
    pub fn latest(&self) -> Option<f64> {
        self.runs.back().map(|run| run.time)
    }

    pub fn push(&mut self, run: Run) {
        self.count += u64::from(run.count);
        self.sum.add(run.weight, run.count.into());
        let place = self.runs.partition_point(|other| other.time <= run.time);
        match self.runs.get_mut(place.wrapping_sub(1)) {
            Some(last) if (last.time, last.weight) == (run.time, run.weight) && last.count <= u32::MAX - run.count => {
                last.count += run.count;
            }
            _ => self.runs.insert(place, run),
        }
    }

    /// Takes away the oldest occurrence, and returns its weight.
    pub fn pop(&mut self) -> Option<f32> {
        self.take_one(0)
    }

    /// Takes away this very occurrence, and says whether it was there.
    pub fn withdraw(&mut self, (time, weight): Occurrence) -> bool {
        let first = self.runs.partition_point(|run| run.time < time);
        let found = self.runs.range(first..).take_while(|run| run.time == time).position(|run| run.weight == weight);
        found.and_then(|at| self.take_one(first + at)).is_some()
    }

    fn take_one(&mut self, place: usize) -> Option<f32> {
        let run = self.runs.get_mut(place)?;
        let weight = run.weight;
        run.count -= 1;
        self.count -= 1;
        self.sum.add(weight, -1);
        if run.count == 0 {
            self.runs.remove(place);
        }
        Some(weight)
    }

    /// Drops the occurrences before `horizon`.
    pub fn expire(&mut self, horizon: f64) {
        let first = self.first_dated();
        for run in self.runs.drain(first..self.runs.partition_point(|run| run.time < horizon).max(first)) {
            self.count -= u64::from(run.count);
            self.sum.add(run.weight, -i64::from(run.count));
        }
    }
}

/// An exact sum of weights: an integer count of the least `f32`, 2⁻¹⁴⁹, lowest word first.
///
/// A rounded sum would remember the weights that have gone, and so differ from the one that a resumed run starts with.
#[derive(Clone, Copy, Debug, Default)]
struct WeightSum([u64; 6]);

impl WeightSum {
    /// Adds a finite weight above zero so many times, of which there are fewer than 2³² either way.
    fn add(&mut self, weight: f32, times: i64) {
        let (exponent, fraction) = (weight.to_bits() >> 23, weight.to_bits() & 0x7F_FFFF);
        let (mantissa, shift) = (fraction | u32::from(exponent > 0) << 23, exponent.saturating_sub(1));
        let mut carry = (i128::from(mantissa) * i128::from(times)) << (shift % 64);
        for word in &mut self.0[shift as usize / 64..] {
            carry += i128::from(*word);
            *word = carry as u64;
            carry >>= 64;
        }
    }

    fn value(&self) -> f32 {
        let top = self.0.iter().rposition(|&word| word != 0).unwrap_or(0);
        let worth = |at: usize| self.0[at] as f64 * f64::from_bits((1023 - 149 + 64 * at as u64) << 52);
        ((worth(top) + top.checked_sub(1).map_or(0.0, worth)) as f32).min(f32::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scramble;

    #[test]
    fn a_history_equals_a_plain_list_of_occurrences() {
        const WEIGHTS: [f32; 5] = [f32::MIN_POSITIVE, 0.1, 3.0, 1e30, f32::MAX];
        let (mut history, mut plain) = (History::default(), Vec::<Occurrence>::new());
        for step in 0..20_000 {
            let time = (step / 40 + scramble(1, step) % 3) as f64;
            let weight = WEIGHTS[(scramble(2, step) % (1 + step / 1000 % 5)) as usize];
            match scramble(3, step) % 8 {
                0 | 1 => assert_eq!(history.pop(), (!plain.is_empty()).then(|| plain.remove(0).1)),
                2 => {
                    let place = plain.iter().position(|&other| other == (time, weight));
                    assert_eq!(history.withdraw((time, weight)), place.map(|at| plain.remove(at)).is_some());
                }
                3 => {
                    history.expire(time - 3.0);
                    plain.retain(|other| other.0 >= time - 3.0);
                }
                _ => {
                    history.push(Run { time, weight, count: 1 });
                    plain.insert(plain.partition_point(|other| other.0 <= time), (time, weight));
                }
            }
            let listed = history.runs().flat_map(|run| std::iter::repeat_n((run.time, run.weight), run.count as usize));
            assert!(listed.eq(plain.iter().copied()) && history.count() == plain.len() as u64);
            let sum = plain.iter().map(|other| f64::from(other.1)).sum::<f64>().min(f32::MAX.into());
            assert!((f64::from(history.weight()) - sum).abs() <= 1e-7 * sum, "step {step}");
        }
    }

    #[test]
    fn equal_occurrences_take_the_room_of_one() {
        let mut history = History::default();
        (0..1000).for_each(|_| history.push(Run { time: 0.0, weight: 0.5, count: 1 }));
        assert_eq!((history.runs().count(), history.weight()), (1, 500.0));
    }
}
