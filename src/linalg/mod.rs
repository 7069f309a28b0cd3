//! Blocks of vectors, the pieces that kernels are made of, and small dense problems.
//!
//! Takes and gives plain numbers, and knows nothing of other workers. May use `model` and `graph`.
//!
//! Kernels are plain loops over fixed-size arrays, compiled once for each instruction set and chosen at run time.
//! They use no fused multiply-add and fix the order of every sum, so each instruction set gives the same bits.

/// Calls `$body` with the constant `$name` set to `$width`, which must be one of the listed values.
macro_rules! with_width {
    ($width:expr, $name:ident, $body:expr) => {
        with_width!($width, [1, 2, 4, 8, 16, 32, 64, 128, 256], $name, $body)
    };
    ($width:expr, [$($value:literal),*], $name:ident, $body:expr) => {
        match $width {
            $($value => {
                const $name: usize = $value;
                $crate::linalg::vectorised(#[inline(always)] || $body)
            })*
            other => unreachable!("no kernel has width {other}"),
        }
    };
}

/// Runs `$body` with `$lanes` set to the best [`lanes::Lanes`] at hand.
macro_rules! with_lanes {
    ($lanes:ident, $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($lanes) => pulp::Simd::vectorize(
                $lanes,
                $crate::linalg::Kernel(
                    #[inline(always)]
                    || $body,
                ),
            ),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($lanes) => pulp::Simd::vectorize(
                $lanes,
                $crate::linalg::Kernel(
                    #[inline(always)]
                    || $body,
                ),
            ),
            _ => {
                let $lanes = $crate::linalg::lanes::Portable;
                $body
            }
        }
    };
}

pub(crate) mod block;
pub(crate) mod exact;
pub(crate) mod gather;
pub(crate) mod half;
pub(crate) mod kmeans;
pub(crate) mod lanes;
pub(crate) mod ratios;
pub(crate) mod ritz;

/// Calls a kernel on rows of one degree, compiled apart for each short one if the rows are at most 8 wide. On a sparse
/// graph, a loop over a row's arcs costs more than they do.
#[inline(always)]
pub(crate) fn unrolled(width: usize, degree: usize, mut kernel: impl FnMut(usize)) {
    match if width <= 8 { degree } else { 0 } {
        1 => kernel(1),
        2 => kernel(2),
        3 => kernel(3),
        4 => kernel(4),
        5 => kernel(5),
        6 => kernel(6),
        _ => kernel(degree),
    }
}

/// Runs a kernel with the best instruction set at hand. Only code that is inlined into it benefits.
#[inline(always)]
pub(crate) fn vectorised<R>(kernel: impl FnMut() -> R) -> R {
    pulp::Arch::new().dispatch(Kernel(kernel))
}

/// pulp would call a bare closure through `FnOnce`, whose shim is not inlined and keeps the baseline instructions.
pub(crate) struct Kernel<F>(pub F);

impl<R, F: FnMut() -> R> pulp::WithSimd for Kernel<F> {
    type Output = R;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(mut self, _: S) -> R {
        self.0()
    }
}

/// Random bits that depend on the seed and the key alone: the finaliser of SplitMix64.
///
/// Checkpoints hold hashes of the input that were made with it, so it must not change.
#[inline(always)]
pub(crate) fn scramble(seed: u64, key: u64) -> u64 {
    let mut bits = seed.wrapping_mul(0xD134_2543_DE82_EF95).wrapping_add(key.wrapping_mul(0x9E37_79B9_7F4A_7C15));
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}

/// The place of the first largest value.
#[inline(always)]
pub(crate) fn argmax<T: PartialOrd + Copy>(values: &[T]) -> usize {
    (1..values.len()).fold(0, |best, at| if values[at] > values[best] { at } else { best })
}

/// A row times a square matrix.
#[inline(always)]
pub(crate) fn times<const W: usize>(row: &[f32; W], matrix: &[[f32; W]]) -> [f32; W] {
    let mut sum = [0.0; W];
    for (&entry, line) in row.iter().zip(matrix) {
        for lane in 0..W {
            sum[lane] += entry * line[lane];
        }
    }
    sum
}
