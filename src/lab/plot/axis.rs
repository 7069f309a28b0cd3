//! Maps values to pixels, and chooses round ticks.

/// A linear scale over a range that is finite and not empty.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    low: f64,
    high: f64,
    /// Where `low` and `high` are drawn.
    pixels: [f64; 2],
}

impl Axis {
    /// Covers the values, which are [`drawable`], with a margin.
    pub fn covering(values: impl Iterator<Item = f64>, pixels: [f64; 2]) -> Self {
        let (low, high) = extent(values);
        let margin = 0.05 * (high - low);
        Self { low: low - margin, high: high + margin, pixels }
    }

    pub fn starting_at_zero(self) -> Self {
        if self.high > 0.0 { Self { low: 0.0, ..self } } else { self }
    }

    pub fn units_per_pixel(self) -> f64 {
        (self.high - self.low) / (self.pixels[1] - self.pixels[0]).abs()
    }

    /// Keeps the centre, and changes the scale.
    pub fn zoomed(self, units_per_pixel: f64) -> Self {
        let centre = (self.low + self.high) / 2.0;
        let half = units_per_pixel * (self.pixels[1] - self.pixels[0]).abs() / 2.0;
        Self { low: centre - half, high: centre + half, ..self }
    }

    pub fn at(self, value: f64) -> f64 {
        self.pixels[0] + (value - self.low) / (self.high - self.low) * (self.pixels[1] - self.pixels[0])
    }

    /// Positions and texts of a few multiples of 1, 2 or 5 times a power of ten.
    pub fn ticks(self) -> impl Iterator<Item = (f64, String)> {
        let least = (self.high - self.low) / 8.0;
        let power = 10f64.powf(least.log10().floor());
        let step = power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0);
        let place = (step.log10() + 1e-9).floor();
        let values = (0..10).map(move |index| ((self.low / step).ceil() + f64::from(index)) * step + 0.0);
        values.take_while(move |&value| value <= self.high).map(move |value| {
            let text = if value == 0.0 {
                "0".to_string()
            } else if (-4.0..5.0).contains(&place) {
                format!("{value:.*}", (-place).max(0.0) as usize)
            } else {
                format!("{value:.*e}", (value.abs().log10().floor() - place).max(0.0) as usize)
            };
            (self.at(value), text.replace('-', "−"))
        })
    }
}

/// Whether a value is small enough for the arithmetic of an axis. NaN is not.
pub(super) fn drawable(value: f64) -> bool {
    value.abs() < 1e300
}

/// The least and the greatest value, moved apart if they are too close to tell from each other.
pub(super) fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let (low, high) = values.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
    let size = low.abs().max(high.abs());
    let spread = if size < 1e-200 { 1.0 } else { size / 2.0 };
    if high - low > 1e-6 * spread.min(size.max(1e-200)) { (low, high) } else { (low - spread, high + spread) }
}
