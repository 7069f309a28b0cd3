//! Draws charts as SVG.

use std::fmt::{self, Display, Formatter};

use super::axis::Axis;
use super::{Chart, Layer, Shape};

const WIDTH: f64 = 560.0;
const HEIGHT: f64 = 480.0;
const LEFT: f64 = 68.0;
const RIGHT: f64 = WIDTH - 20.0;
const BOTTOM: f64 = HEIGHT - 52.0;
const LEGEND_TOP: f64 = 50.0;
const LEGEND_ROW: f64 = 18.0;
/// A generous mean width of a character, over the font size. The viewer's font is unknown.
const CHARACTER: f64 = 0.58;

/// Charts in a grid, as a whole document.
pub(super) struct Document<'a> {
    pub charts: &'a [Chart],
    pub columns: usize,
}

impl Display for Document<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let count = self.charts.len().max(1);
        let columns = self.columns.clamp(1, count);
        let (width, height) = (WIDTH * columns as f64, HEIGHT * count.div_ceil(columns) as f64);
        write!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" "#)?;
        write!(f, r#"viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" "#)?;
        writeln!(f, r##"font-size="12" fill="#222"><rect width="100%" height="100%" fill="#fff"/>"##)?;
        for (index, chart) in self.charts.iter().enumerate() {
            let (x, y) = (WIDTH * (index % columns) as f64, HEIGHT * (index / columns) as f64);
            writeln!(f, r#"<g transform="translate({x} {y})">"#)?;
            let top = heading(f, chart)?;
            let (x, y) = axes(chart, top);
            frame(f, chart, x, y, top)?;
            chart.layers.iter().try_for_each(|layer| marks(f, layer, x, y, top))?;
            writeln!(f, "</g>")?;
        }
        writeln!(f, "</svg>")
    }
}

/// Draws the title and, above the data so that it hides none, the legend. Returns where the data may start.
fn heading(f: &mut Formatter<'_>, chart: &Chart) -> Result<f64, fmt::Error> {
    let size = ((RIGHT - LEFT) / (CHARACTER * chart.title.chars().count() as f64)).clamp(9.0, 15.0);
    writeln!(f, r#"<text x="{LEFT}" y="28" font-size="{size:.1}" font-weight="bold">{}</text>"#, Text(&chart.title))?;
    let (mut x, mut y) = (LEFT, LEGEND_TOP);
    for layer in chart.layers.iter().filter(|layer| !layer.name.is_empty()) {
        let width = 34.0 + 12.0 * CHARACTER * layer.name.chars().count() as f64;
        if x > LEFT && x + width > WIDTH {
            (x, y) = (LEFT, y + LEGEND_ROW);
        }
        let (colour, middle, centre) = (layer.colour, y - 4.0, x + 9.0);
        match layer.shape {
            Shape::Dots(_) => writeln!(f, r#"<circle cx="{centre:.1}" cy="{middle}" r="4" fill="{colour}"/>"#)?,
            Shape::Bars(_) => writeln!(f, r#"<path d="M{x:.1} {middle}h18" stroke="{colour}" stroke-width="10"/>"#)?,
            _ => writeln!(f, r#"<path d="M{x:.1} {middle}h18" {}/>"#, stroke(layer))?,
        }
        writeln!(f, r#"<text x="{:.1}" y="{y}">{}</text>"#, x + 23.0, Text(&layer.name))?;
        x += width;
    }
    Ok(y + 12.0)
}

fn axes(chart: &Chart, top: f64) -> (Axis, Axis) {
    let (mut xs, mut ys) = (Vec::new(), Vec::new());
    for layer in &chart.layers {
        for &(x, y) in &layer.points {
            match layer.shape {
                Shape::Horizontal => ys.push(y),
                Shape::Vertical => xs.push(x),
                Shape::Bars(width) => {
                    xs.extend([x - width / 2.0, x + width / 2.0]);
                    ys.extend([0.0, y]);
                }
                _ => {
                    xs.push(x);
                    ys.push(y);
                }
            }
        }
    }
    let (x, y) = (Axis::covering(xs.into_iter(), [LEFT, RIGHT]), Axis::covering(ys.into_iter(), [BOTTOM, top]));
    if chart.equal_scales {
        let scale = x.units_per_pixel().max(y.units_per_pixel());
        (x.zoomed(scale), y.zoomed(scale))
    } else if chart.layers.iter().any(|layer| matches!(layer.shape, Shape::Bars(_))) {
        (x, y.starting_at_zero())
    } else {
        (x, y)
    }
}

fn frame(f: &mut Formatter<'_>, chart: &Chart, x: Axis, y: Axis, top: f64) -> fmt::Result {
    for (at, text) in x.ticks() {
        write!(f, r##"<path d="M{at:.1} {top}V{BOTTOM}" stroke="#ececec"/>"##)?;
        write!(f, r##"<path d="M{at:.1} {BOTTOM}v4" stroke="#777"/>"##)?;
        writeln!(f, r#"<text x="{at:.1}" y="{}" text-anchor="middle">{text}</text>"#, BOTTOM + 18.0)?;
    }
    for (at, text) in y.ticks() {
        write!(f, r##"<path d="M{LEFT} {at:.1}H{RIGHT}" stroke="#ececec"/>"##)?;
        write!(f, r##"<path d="M{LEFT} {at:.1}h-4" stroke="#777"/>"##)?;
        writeln!(f, r#"<text x="{}" y="{:.1}" text-anchor="end">{text}</text>"#, LEFT - 7.0, at + 4.0)?;
    }
    writeln!(f, r##"<path d="M{LEFT} {top}V{BOTTOM}H{RIGHT}" fill="none" stroke="#777"/>"##)?;
    let (centre, middle, style) =
        ((LEFT + RIGHT) / 2.0, (top + BOTTOM) / 2.0, r#"text-anchor="middle" font-size="13""#);
    writeln!(f, r#"<text x="{centre}" y="{}" {style}>{}</text>"#, BOTTOM + 38.0, Text(&chart.x_label))?;
    writeln!(f, r#"<text transform="translate(19 {middle}) rotate(-90)" {style}>{}</text>"#, Text(&chart.y_label))
}

fn marks(f: &mut Formatter<'_>, layer: &Layer, x: Axis, y: Axis, top: f64) -> fmt::Result {
    let mut points = layer.points.iter().map(|point| (x.at(point.0), y.at(point.1)));
    let dot = |f: &mut Formatter<'_>, (x, y), radius| writeln!(f, r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}"/>"#);
    // Small dots come in crowds, whose density shows through.
    let opacity = if matches!(layer.shape, Shape::Dots(..3.0)) { 0.6 } else { 1.0 };
    writeln!(f, r#"<g fill="{}" fill-opacity="{opacity}">"#, layer.colour)?;
    match layer.shape {
        Shape::Dots(radius) => points.try_for_each(|point| dot(f, point, radius))?,
        Shape::Line | Shape::Curve | Shape::Dashed => {
            write!(f, r#"<polyline {} points=""#, stroke(layer))?;
            points.clone().try_for_each(|(x, y)| write!(f, "{x:.1},{y:.1} "))?;
            writeln!(f, r#""/>"#)?;
            if matches!(layer.shape, Shape::Line) {
                points.try_for_each(|point| dot(f, point, 3.0))?;
            }
        }
        Shape::Bars(width) => {
            let width = 0.9 * width / x.units_per_pixel();
            for (centre, peak) in points.filter(|point| point.1 < BOTTOM) {
                // A lone eigenvalue among thousands must still show.
                let (left, height) = (centre - width / 2.0, (BOTTOM - peak).max(2.0));
                writeln!(f, r#"<path d="M{left:.1} {BOTTOM}v-{height:.1}h{width:.1}V{BOTTOM}z"/>"#)?;
            }
        }
        Shape::Horizontal => {
            points.try_for_each(|(_, y)| writeln!(f, r#"<path d="M{LEFT} {y:.1}H{RIGHT}" {}/>"#, stroke(layer)))?;
        }
        Shape::Vertical => {
            points.try_for_each(|(x, _)| writeln!(f, r#"<path d="M{x:.1} {top}V{BOTTOM}" {}/>"#, stroke(layer)))?;
        }
    }
    writeln!(f, "</g>")
}

fn stroke(layer: &Layer) -> String {
    let style = match layer.shape {
        Shape::Line | Shape::Curve => r#"stroke-width="2" stroke-linejoin="round""#,
        _ => r#"stroke-width="1.3" stroke-dasharray="5 3""#,
    };
    format!(r#"fill="none" stroke="{}" {style}"#, layer.colour)
}

/// Text with its markup escaped, and the characters that XML cannot hold replaced.
struct Text<'a>(&'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(character)),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => f.write_str("\u{fffd}"),
            _ => write!(f, "{character}"),
        })
    }
}
