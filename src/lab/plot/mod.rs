//! Small charts, as self-contained SVG.

mod axis;
mod svg;

use nalgebra::Complex;

use super::dense::modulus;

/// Colours from Okabe and Ito's palette, which stay distinct under the common kinds of colour blindness.
pub(super) mod colour {
    pub const BLUE: &str = "#0072b2";
    pub const VERMILION: &str = "#d55e00";
    pub const GREEN: &str = "#009e73";
    pub const ORANGE: &str = "#e69f00";
    pub const PURPLE: &str = "#cc79a7";
    pub const SKY: &str = "#56b4e9";
    pub const BLACK: &str = "#222222";
    pub const GREY: &str = "#888888";
}

/// How a layer's points are drawn.
#[derive(Clone, Copy, Debug)]
pub(super) enum Shape {
    /// A dot of this radius in pixels at each point.
    Dots(f64),
    /// Dots joined by a line.
    Line,
    Curve,
    Dashed,
    /// A bar of this width from zero up to each point.
    Bars(f64),
    /// A dashed line across the chart through each point.
    Horizontal,
    Vertical,
}

struct Layer {
    name: String,
    colour: &'static str,
    shape: Shape,
    points: Vec<(f64, f64)>,
}

/// One panel, whose axes fit themselves to its layers.
pub(super) struct Chart {
    title: String,
    x_label: String,
    y_label: String,
    equal_scales: bool,
    layers: Vec<Layer>,
}

impl Chart {
    pub fn new(title: &str, x_label: &str, y_label: &str) -> Self {
        let (title, x_label, y_label) = (title.into(), x_label.into(), y_label.into());
        Self { title, x_label, y_label, equal_scales: false, layers: Vec::new() }
    }

    /// Adds a layer on top, less its points that are not finite. The legend lists it if it has a name and a point.
    pub fn layer(
        mut self,
        name: &str,
        colour: &'static str,
        shape: Shape,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let points: Vec<_> = points.into_iter().filter(|&(x, y)| axis::drawable(x) && axis::drawable(y)).collect();
        if !points.is_empty() {
            self.layers.push(Layer { name: name.into(), colour, shape, points });
        }
        self
    }

    /// The complex plane, with the bulk's circle and one dot for each eigenvalue.
    pub fn spectrum(title: &str, values: &[Complex<f64>], bulk_radius: f64) -> Self {
        let point = |value: &Complex<f64>| (value.re, value.im);
        let (outliers, rest): (Vec<_>, Vec<_>) = values.iter().partition(|&&value| is_outlier(value, bulk_radius));
        let circle = (0..=180).map(|step| f64::from(2 * step).to_radians().sin_cos());
        let circle = circle.map(|(sin, cos)| (bulk_radius * cos, bulk_radius * sin)).filter(|_| bulk_radius > 0.0);
        let radius = if values.len() > 500 { 1.6 } else { 2.6 };
        Self { equal_scales: true, ..Self::new(title, "real part", "imaginary part") }
            .layer("eigenvalues", colour::BLUE, Shape::Dots(radius), rest.into_iter().map(point))
            .layer(&format!("bulk radius {bulk_radius:.3}"), colour::BLACK, Shape::Dashed, circle)
            .layer("real, outside the bulk", colour::VERMILION, Shape::Dots(4.0), outliers.into_iter().map(point))
    }
}

/// Whether an eigenvalue is real and outside the bulk, beyond rounding.
pub(crate) fn is_outlier(value: Complex<f64>, bulk_radius: f64) -> bool {
    value.im.abs() <= 1e-6 * modulus(value) && value.re.abs() > bulk_radius * (1.0 + 1e-6)
}

/// Cuts the range of the finite values into equal bins. Returns their width, and each one's centre and count.
pub(super) fn bins(values: &[f64]) -> (f64, Vec<(f64, f64)>) {
    let values = values.iter().copied().filter(|&value| axis::drawable(value));
    let count = (values.clone().count().isqrt() * 2).clamp(10, 80) | 1;
    let (low, high) = axis::extent(values.clone());
    let width = (high - low) / count as f64;
    let mut bins: Vec<_> = (0..count).map(|bin| (low + (bin as f64 + 0.5) * width, 0.0)).collect();
    values.for_each(|value| bins[(((value - low) / width) as usize).min(count - 1)].1 += 1.0);
    (width, bins)
}

/// An SVG document of the charts, in rows of `columns`.
pub(super) fn grid(charts: &[Chart], columns: usize) -> String {
    svg::Document { charts, columns }.to_string()
}

/// An SVG document of eigenvalues in the complex plane.
pub(crate) fn spectrum(title: &str, values: &[Complex<f64>], bulk_radius: f64) -> String {
    grid(&[Chart::spectrum(title, values, bulk_radius)], 1)
}

/// An SVG document of a histogram of real eigenvalues.
pub(crate) fn histogram(title: &str, values: &[f64]) -> String {
    let (width, bins) = bins(values);
    grid(&[Chart::new(title, "eigenvalue", "count").layer("", colour::BLUE, Shape::Bars(width), bins)], 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spectrum_has_a_dot_for_each_eigenvalue_and_marks_the_real_outliers() {
        let values =
            [(3.0, 0.0), (-2.0, 0.0), (0.0, 2.5), (0.0, -2.5), (1.0, 0.0)].map(|(re, im)| Complex::new(re, im));
        let svg = spectrum("B", &values, 1.7);
        let layer = |colour| svg.split(&format!("<g fill=\"{colour}\"")).nth(1).unwrap().split("</g>").next().unwrap();
        assert_eq!([colour::BLUE, colour::VERMILION].map(|colour| layer(colour).matches("<circle").count()), [3, 2]);
    }

    #[test]
    fn any_title_and_any_values_give_well_formed_svg() {
        let extremes = [f64::NAN, f64::INFINITY, f64::MAX, -1e299, 1e299];
        for values in [&[][..], &[0.0], &[7.0, 7.0], &[1e-320, 2e-320], &[1e-9, 3e-9], &extremes] {
            let complex: Vec<_> = values.iter().map(Complex::from).collect();
            for svg in [histogram("<b> & \0", values), spectrum("<b> & \0", &complex, 0.0)] {
                assert!(["NaN", "inf", "<b>", "& ", "\0"].iter().all(|bad| !svg.contains(bad)), "{svg}");
                let mut reader = quick_xml::Reader::from_str(&svg);
                while reader.read_event().unwrap() != quick_xml::events::Event::Eof {}
            }
        }
    }
}
