//! Likelihood ratios in 16 bits, cut from their `f32` form, which needs no logarithm.

/// The bits of 1.0, and those less half a step, so that cutting rounds to the nearest.
pub(crate) const ONE: i32 = 0x3F80_0000;
pub(crate) const ROUNDED_ONE: i32 = ONE - 2048;

/// Keeps the sign-less ratio's five low exponent bits and eleven of its mantissa, with 1 at zero.
#[inline(always)]
pub(crate) fn encode<const Q: usize>(ratios: [f32; Q]) -> [i16; Q] {
    let mut codes = [0; Q];
    for lane in 0..Q {
        codes[lane] = ((ratios[lane].to_bits() as i32).wrapping_sub(ROUNDED_ONE) >> 12)
            .clamp(i16::MIN.into(), i16::MAX.into()) as i16;
    }
    codes
}

#[inline(always)]
pub(crate) fn decode<const Q: usize>(codes: &[i16; Q]) -> [f32; Q] {
    let mut ratios = [0.0; Q];
    for lane in 0..Q {
        ratios[lane] = f32::from_bits(((i32::from(codes[lane]) << 12) + ONE) as u32);
    }
    ratios
}

#[inline(always)]
pub(crate) fn zip<const Q: usize>(mut a: [f32; Q], b: [f32; Q], combine: impl Fn(f32, f32) -> f32) -> [f32; Q] {
    for lane in 0..Q {
        a[lane] = combine(a[lane], b[lane]);
    }
    a
}
