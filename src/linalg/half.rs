//! The numbers that a block can hold: `f32`, or floats of half that size.

use std::ops::{AddAssign, Mul};

use bytemuck::{Pod, Zeroable};

use super::block::Block;

/// An entry of a block. Arithmetic is always done in `f32`.
pub(crate) trait Scalar: Pod + Default + Send + Sync {
    /// A type in which the product of two entries is exact.
    type Product: Copy + Default + From<f32> + Into<f64> + AddAssign + Mul<Output = Self::Product>;

    /// The entries in a cache line.
    const LINE: usize = 64 / size_of::<Self>();

    /// The most that one part of a vector may outgrow another, if that is still to reach a residual of 0.01.
    const ROOM: f64;

    fn get(self) -> f32;

    #[inline(always)]
    fn get_row<const W: usize>(row: &[Self; W]) -> [f32; W] {
        lane_by_lane(row)
    }

    /// The nearest entry.
    fn round(value: f32) -> Self;

    /// Lets `change` work on some entries as `f32`.
    fn edit(entries: &mut [Self], change: impl FnMut(&mut [f32]));

    fn into_single(block: Block<Self>) -> Block;
}

impl Scalar for f32 {
    type Product = f64;
    const ROOM: f64 = 1e4;

    #[inline(always)]
    fn get(self) -> f32 {
        self
    }

    #[inline(always)]
    fn round(value: f32) -> Self {
        value
    }

    fn edit(entries: &mut [Self], mut change: impl FnMut(&mut [f32])) {
        change(entries);
    }

    fn into_single(block: Block) -> Block {
        block
    }
}

/// A sign, 6 bits of exponent and 9 of mantissa: three digits, from 2⁻³¹ to 2³², and zero below that.
///
/// IEEE's half has too little range for a power iteration, and bfloat16 too few digits.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Half(i16);

/// The bits of an `f32` below those that are kept, and how far its exponent lies above a [`Half`]'s.
const DROPPED: u32 = 14;
const BIAS: i32 = 95;
const KEPT: i32 = i32::MIN | 0x7FFF << DROPPED;
const UNIT: f32 = f32::from_bits((127 + BIAS as u32) << 23);

impl Scalar for Half {
    type Product = f32;
    const ROOM: f64 = 150.0;

    #[inline(always)]
    fn get(self) -> f32 {
        f32::from_bits((i32::from(self.0) << DROPPED & KEPT) as u32) * UNIT
    }

    /// Left to itself, the compiler takes a row of four apart and puts it together again.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn get_row<const W: usize>(row: &[Self; W]) -> [f32; W] {
        use bytemuck::cast;
        use pulp::core_arch::x86::{Sse, Sse2};
        // Every such processor has both, so the compiler settles this.
        let (4, Some(sse), Some(sse2)) = (W, Sse::try_new(), Sse2::try_new()) else { return lane_by_lane(row) };
        let codes = sse2._mm_set_epi64x(0, bytemuck::pod_read_unaligned(bytemuck::bytes_of(row)));
        let bits = sse2._mm_srai_epi32::<2>(sse2._mm_unpacklo_epi16(sse2._mm_setzero_si128(), codes));
        let values: [f32; 4] = cast(sse._mm_mul_ps(cast(sse2._mm_and_si128(bits, cast([KEPT; 4]))), cast([UNIT; 4])));
        std::array::from_fn(|lane| values[lane % 4])
    }

    #[inline(always)]
    fn round(value: f32) -> Self {
        let bits = value.to_bits() as i32;
        let size = ((bits & i32::MAX) - (BIAS << 23) + (1 << (DROPPED - 1))) >> DROPPED;
        // An exponent of zero would be read as a denormal number, which some processors handle very slowly.
        let size = if size < 1 << (23 - DROPPED) { 0 } else { size.min(0x7FFF) };
        Self((size | bits >> 31 << 15) as i16)
    }

    fn edit(entries: &mut [Self], mut change: impl FnMut(&mut [f32])) {
        /// A multiple of every width, and small enough for the first cache level.
        const RUN: usize = 2048;
        let mut values = [0.0; RUN];
        for entries in entries.chunks_mut(RUN) {
            let values = &mut values[..entries.len()];
            convert(entries, values);
            change(values);
            convert(values, entries);
        }
    }

    fn into_single(block: Block<Self>) -> Block {
        let mut single = Block::zeros(block.height(), block.width());
        convert(&block, &mut single);
        single
    }
}

#[inline(always)]
fn lane_by_lane<const W: usize, E: Scalar>(row: &[E; W]) -> [f32; W] {
    let mut values = [0.0; W];
    for lane in 0..W {
        values[lane] = row[lane].get();
    }
    values
}

/// Copies entries of one kind into as many of another.
fn convert<A: Scalar, B: Scalar>(from: &[A], to: &mut [B]) {
    super::vectorised(
        #[inline(always)]
        || to.iter_mut().zip(from).for_each(|(to, from)| *to = B::round(from.get())),
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_half_is_the_nearest_of_its_values_and_saturates() {
        for step in -2100..2200 {
            let value = (step as f32 / 100.0).exp() * if step % 2 == 0 { 1.0 } else { -1.0 };
            let rounded = Half::round(value).get();
            assert!((rounded / value - 1.0).abs() <= 2f32.powi(-10), "{value} became {rounded}");
            assert_eq!(Half::round(rounded).get(), rounded);
        }
        assert_eq!([0.0, 1e-12, -1.0, 513.0].map(|value| Half::round(value).get()), [0.0, 0.0, -1.0, 513.0]);
        assert_eq!(Half::round(f32::NEG_INFINITY).get(), -2f32.powi(32) * (1.0 - 2f32.powi(-10)));
    }
}
