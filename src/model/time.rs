//! Arithmetic on times that people write in decimals, in which three times 0.1 must be 0.3.

/// From here on, times are taken to count from 1970 and not from the stream's start. In seconds it is early 1973.
pub(crate) const CALENDAR: f64 = 1e8;

/// The short decimal that `value` misses only by the rounding of numbers as large as `operand`, or else `value`.
fn snapped(value: f64, operand: f64) -> f64 {
    let scale = 10f64.powi((14.0 - operand.abs().log10().ceil()).clamp(0.0, 22.0) as i32);
    let decimal = (value * scale).round() / scale;
    if (decimal - value).abs() <= 2.0 * f64::EPSILON * operand.abs() && operand.abs() < 1e14 { decimal } else { value }
}

/// The start of the interval with this number.
pub(crate) fn boundary(interval: f64, length: f64) -> f64 {
    snapped(interval * length, interval * length)
}

/// The number of the interval that holds a time.
pub(crate) fn interval_of(time: f64, length: f64) -> f64 {
    let guess = (time / length).floor();
    guess + f64::from(boundary(guess + 1.0, length) <= time) - f64::from(boundary(guess, length) > time)
}

/// The oldest time that a window which ends at `time` still holds.
pub(crate) fn horizon(time: f64, window: f64) -> f64 {
    snapped(time - window, time.abs().max(window))
}

/// An integer that orders as the time does. A float's bits do, once those of a negative one are flipped.
pub(crate) fn ordered(time: f64) -> i64 {
    flipped((time + 0.0).to_bits().cast_signed())
}

/// The time that is [`ordered`] as this integer.
pub(crate) fn from_ordered(place: i64) -> f64 {
    f64::from_bits(flipped(place).cast_unsigned())
}

fn flipped(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tenths_of_a_second_fall_on_their_own_boundaries() {
        for tenth in (-50..50).chain(17_000_000_000..17_000_000_050i64) {
            let [before, time] = [tenth - 1, tenth].map(|tenth| tenth as f64 / 10.0);
            assert_eq!(
                (interval_of(time, 0.1), boundary(tenth as f64, 0.1), horizon(time, 0.1)),
                (tenth as f64, time, before)
            );
        }
    }
}
