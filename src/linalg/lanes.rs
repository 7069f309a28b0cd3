//! Sixteen `f32` lanes, for the kernels whose shuffles the compiler does not find by itself.
//!
//! Every form computes the same bits.

use crate::linalg::ratios;

pub(crate) const LANES: usize = 16;

/// An instruction set.
pub(crate) trait Lanes: Copy {
    type Vector: bytemuck::Pod;

    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn multiply(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn divide(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Takes `a` in the lanes where `signs` is positive, and `b` in the others.
    fn choose(self, signs: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// Puts lane `i ^ k` in lane `i`.
    fn swap(self, a: Self::Vector, k: usize) -> Self::Vector;

    /// See [`ratios::encode`].
    fn encode(self, ratios: Self::Vector) -> [i16; LANES];
    fn decode(self, codes: [i16; LANES]) -> Self::Vector;
}

/// For each shuffle `k`, the entry of a row-major matrix that takes lane `a ^ k` of a row to lane `a`.
#[inline(always)]
pub(crate) fn diagonals<const Q: usize>(matrix: &[f32]) -> [[f32; LANES]; Q] {
    std::array::from_fn(|k| std::array::from_fn(|lane| matrix[((lane % Q) ^ k) * Q + lane % Q]))
}

/// Multiplies each of the rows of `Q` lanes by the matrix that has these [`diagonals`].
#[inline(always)]
pub(crate) fn times<L: Lanes, const Q: usize>(lanes: L, rows: L::Vector, diagonals: &[L::Vector; Q]) -> L::Vector {
    let mut sum = lanes.multiply(rows, diagonals[0]);
    for (k, &diagonal) in diagonals.iter().enumerate().skip(1) {
        sum = lanes.add(sum, lanes.multiply(lanes.swap(rows, k), diagonal));
    }
    sum
}

#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Lanes for Portable {
    type Vector = [f32; LANES];

    #[inline(always)]
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        ratios::zip(a, b, |a, b| a + b)
    }

    #[inline(always)]
    fn multiply(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        ratios::zip(a, b, |a, b| a * b)
    }

    #[inline(always)]
    fn divide(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        ratios::zip(a, b, |a, b| a / b)
    }

    #[inline(always)]
    fn choose(self, signs: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        std::array::from_fn(|lane| if signs[lane].is_sign_positive() { a[lane] } else { b[lane] })
    }

    #[inline(always)]
    fn swap(self, a: Self::Vector, k: usize) -> Self::Vector {
        std::array::from_fn(|lane| a[lane ^ k])
    }

    #[inline(always)]
    fn encode(self, ratios: Self::Vector) -> [i16; LANES] {
        ratios::encode(ratios)
    }

    #[inline(always)]
    fn decode(self, codes: [i16; LANES]) -> Self::Vector {
        ratios::decode(&codes)
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m128i, __m256, __m512};

    use bytemuck::cast;
    use pulp::x86::{V3, V4};

    use super::{LANES, Lanes};
    use crate::linalg::ratios::{ONE, ROUNDED_ONE};

    const PLACES: [i32; LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

    impl Lanes for V4 {
        type Vector = __m512;

        #[inline(always)]
        fn add(self, a: __m512, b: __m512) -> __m512 {
            self.avx512f._mm512_add_ps(a, b)
        }

        #[inline(always)]
        fn multiply(self, a: __m512, b: __m512) -> __m512 {
            self.avx512f._mm512_mul_ps(a, b)
        }

        #[inline(always)]
        fn divide(self, a: __m512, b: __m512) -> __m512 {
            self.avx512f._mm512_div_ps(a, b)
        }

        #[inline(always)]
        fn choose(self, signs: __m512, a: __m512, b: __m512) -> __m512 {
            let avx = self.avx512f;
            avx._mm512_mask_blend_ps(avx._mm512_cmplt_epi32_mask(cast(signs), avx._mm512_setzero_si512()), a, b)
        }

        #[inline(always)]
        fn swap(self, a: __m512, k: usize) -> __m512 {
            let avx = self.avx512f;
            avx._mm512_permutexvar_ps(avx._mm512_xor_si512(cast(PLACES), avx._mm512_set1_epi32(k as i32)), a)
        }

        #[inline(always)]
        fn encode(self, ratios: __m512) -> [i16; LANES] {
            let avx = self.avx512f;
            let offsets = avx._mm512_sub_epi32(cast(ratios), avx._mm512_set1_epi32(ROUNDED_ONE));
            cast(avx._mm512_cvtsepi32_epi16(avx._mm512_srai_epi32::<12>(offsets)))
        }

        #[inline(always)]
        fn decode(self, codes: [i16; LANES]) -> __m512 {
            let avx = self.avx512f;
            let offsets = avx._mm512_slli_epi32::<12>(avx._mm512_cvtepi16_epi32(cast(codes)));
            cast(avx._mm512_add_epi32(offsets, avx._mm512_set1_epi32(ONE)))
        }
    }

    impl Lanes for V3 {
        type Vector = [__m256; 2];

        #[inline(always)]
        fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
            [self.avx._mm256_add_ps(a[0], b[0]), self.avx._mm256_add_ps(a[1], b[1])]
        }

        #[inline(always)]
        fn multiply(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
            [self.avx._mm256_mul_ps(a[0], b[0]), self.avx._mm256_mul_ps(a[1], b[1])]
        }

        #[inline(always)]
        fn divide(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
            [self.avx._mm256_div_ps(a[0], b[0]), self.avx._mm256_div_ps(a[1], b[1])]
        }

        #[inline(always)]
        fn choose(self, signs: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector {
            [self.avx._mm256_blendv_ps(a[0], b[0], signs[0]), self.avx._mm256_blendv_ps(a[1], b[1], signs[1])]
        }

        #[inline(always)]
        fn swap(self, a: Self::Vector, k: usize) -> Self::Vector {
            let (avx, [places, _]) = (self.avx2, cast::<_, [_; 2]>(PLACES));
            let places = avx._mm256_xor_si256(places, self.avx._mm256_set1_epi32(k as i32 & 7));
            [avx._mm256_permutevar8x32_ps(a[k / 8], places), avx._mm256_permutevar8x32_ps(a[1 - k / 8], places)]
        }

        #[inline(always)]
        fn encode(self, ratios: Self::Vector) -> [i16; LANES] {
            let (avx, one) = (self.avx2, self.avx._mm256_set1_epi32(ROUNDED_ONE));
            let low = avx._mm256_srai_epi32::<12>(avx._mm256_sub_epi32(cast(ratios[0]), one));
            let high = avx._mm256_srai_epi32::<12>(avx._mm256_sub_epi32(cast(ratios[1]), one));
            // Packing interleaves the two by quarters.
            cast(avx._mm256_permute4x64_epi64::<0b11_01_10_00>(avx._mm256_packs_epi32(low, high)))
        }

        #[inline(always)]
        fn decode(self, codes: [i16; LANES]) -> Self::Vector {
            let (avx, one, [low, high]) = (self.avx2, self.avx._mm256_set1_epi32(ONE), cast::<_, [__m128i; 2]>(codes));
            let low = avx._mm256_add_epi32(avx._mm256_slli_epi32::<12>(avx._mm256_cvtepi16_epi32(low)), one);
            let high = avx._mm256_add_epi32(avx._mm256_slli_epi32::<12>(avx._mm256_cvtepi16_epi32(high)), one);
            cast([low, high])
        }
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use bytemuck::cast;

    use super::*;

    fn exercise<L: Lanes>(lanes: L, k: usize) -> [i16; LANES] {
        let a = lanes.decode(std::array::from_fn(|lane| (lane as i16 - 8) * 4000 + 77));
        let b = cast(std::array::from_fn::<f32, LANES, _>(|lane| 0.3 + lane as f32));
        lanes.encode(
            lanes.divide(
                lanes.multiply(lanes.swap(a, k), a),
                lanes.add(
                    a,
                    lanes.choose(cast(std::array::from_fn::<f32, LANES, _>(|lane| (lane % 3) as f32 - 0.5)), a, b),
                ),
            ),
        )
    }

    #[test]
    fn every_instruction_set_gives_the_same_bits() {
        for k in 0..LANES {
            let expected = exercise(Portable, k);
            assert!(pulp::x86::V3::try_new().is_none_or(|lanes| exercise(lanes, k) == expected));
            assert!(pulp::x86::V4::try_new().is_none_or(|lanes| exercise(lanes, k) == expected));
        }
    }
}
