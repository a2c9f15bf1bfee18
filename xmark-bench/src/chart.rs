//! The SVG chart of a statement's cost against the source's size, on logarithmic axes.

use std::fmt::{self, Display};

use crate::report::Cell;

const WIDTH: f64 = 880.0;
const HEIGHT: f64 = 500.0;
const LEFT: f64 = 84.0;
const RIGHT: f64 = 850.0;
const TOP: f64 = 120.0;
const BOTTOM: f64 = 436.0;

const STYLE: &str = "text{font-family:system-ui,'Segoe UI',Helvetica,Arial,'DejaVu Sans',sans-serif;font-size:13px}";

const INK: &str = "#1f2328";
const SOFT: &str = "#59636e";
const GRID: &str = "#e4e8ec";

/// The mean seconds that a statement costs at one size of the source.
pub(crate) struct Point {
    pub(crate) bytes: f64,
    pub(crate) maintained: f64,
    pub(crate) recomputed: f64,
    pub(crate) peer: Option<f64>,
}

/// Displays as an SVG document. There is at least one point, and they come by ascending size.
pub(crate) struct Chart<'a> {
    pub(crate) views: usize,
    pub(crate) peer: &'a str,
    pub(crate) points: &'a [Point],
}

struct Series {
    label: String,
    colour: &'static str,
    /// How far below its marker a value is written.
    offset: f64,
    value: fn(&Point) -> Option<f64>,
}

/// Maps values to pixels. `low` and `high` are powers of ten, as exponents.
struct Axis {
    low: f64,
    high: f64,
    from: f64,
    to: f64,
}

impl Axis {
    /// Covers the values, with a margin of so many decades at each end.
    fn new(values: impl Iterator<Item = f64> + Clone, margin: f64, from: f64, to: f64) -> Self {
        let exponents = values.map(f64::log10);
        let (low, high) = (exponents.clone().fold(f64::MAX, f64::min), exponents.fold(f64::MIN, f64::max));
        Self { low: low - margin, high: high + margin, from, to }
    }

    fn at(&self, value: f64) -> f64 {
        self.from + (value.log10() - self.low) / (self.high - self.low) * (self.to - self.from)
    }

    fn decades(&self) -> impl Iterator<Item = f64> {
        (self.low.ceil() as i32..=self.high.floor() as i32).map(|exponent| 10f64.powi(exponent))
    }
}

impl Chart<'_> {
    fn series(&self) -> Vec<Series> {
        let series = |label: String, colour, offset, value| Series { label, colour, offset, value };
        let mut all = vec![
            series(format!("{}, re-run", self.peer), "#c4501b", -12.0, (|point| point.peer) as fn(&Point) -> _),
            series("xqview, re-run".into(), "#6e7781", 22.0, |point| Some(point.recomputed)),
            series("xqview, maintained".into(), "#0a66c8", 22.0, |point| Some(point.maintained)),
        ];
        all.retain(|series| self.points.iter().any(|point| (series.value)(point).is_some()));
        all
    }

    fn frame(&self, f: &mut fmt::Formatter, x: &Axis, y: &Axis) -> fmt::Result {
        let title = format!("The cost of keeping {} XMark views current after one update", self.views);
        writeln!(f, r#"<title>{title}</title><style>{STYLE}</style>"#)?;
        let (width, height) = (WIDTH - 1.0, HEIGHT - 1.0);
        writeln!(
            f,
            r##"<rect x=".5" y=".5" width="{width}" height="{height}" rx="10" fill="#fff" stroke="{GRID}"/>"##
        )?;
        text(f, (30.0, 42.0), INK, r#"style="font-size:20px" font-weight="600""#, title)?;
        text(
            f,
            (30.0, 65.0),
            SOFT,
            "",
            "Mean time from a statement's text to current views. Both axes are logarithmic.",
        )?;
        for time in y.decades() {
            let at = y.at(time);
            writeln!(f, r#"<path d="M{LEFT} {at:.1}H{RIGHT}" stroke="{GRID}"/>"#)?;
            text(f, (LEFT - 10.0, at + 4.5), SOFT, r#"text-anchor="end""#, Cell::Seconds(time))?;
        }
        writeln!(f, r#"<path d="M{LEFT} {BOTTOM}H{RIGHT}" stroke="{SOFT}"/>"#)?;
        for point in self.points {
            let at = x.at(point.bytes);
            writeln!(f, r#"<path d="M{at:.1} {BOTTOM}v6" stroke="{SOFT}"/>"#)?;
            text(f, (at, BOTTOM + 22.0), SOFT, CENTRED, Cell::Bytes(point.bytes))?;
        }
        text(f, ((LEFT + RIGHT) / 2.0, BOTTOM + 46.0), SOFT, CENTRED, "Size of the source document")
    }

    /// Marks the gap between the peer and maintenance, at the largest size where both ran.
    fn gap(&self, f: &mut fmt::Formatter, x: &Axis, y: &Axis) -> fmt::Result {
        let Some((point, peer)) = self.points.iter().rev().find_map(|point| Some((point, point.peer?))) else {
            return Ok(());
        };
        let (at, top, bottom) = (x.at(point.bytes), y.at(peer), y.at(point.maintained));
        let dashed = format!(r#"fill="none" stroke="{INK}" stroke-dasharray="2 4" stroke-linecap="round""#);
        writeln!(f, r#"<path d="M{at:.1} {top:.1}V{bottom:.1}" {dashed}/>"#)?;
        let middle = 0.4 * y.at(point.recomputed) + 0.6 * bottom;
        let ratio = Cell::Ratio(peer / point.maintained);
        text(
            f,
            (at - 12.0, middle + 4.0),
            INK,
            r#"text-anchor="end" style="font-size:22px" font-weight="700""#,
            ratio,
        )?;
        text(f, (at - 12.0, middle + 22.0), SOFT, r#"text-anchor="end""#, format!("as fast as {}", self.peer))
    }

    fn line(&self, f: &mut fmt::Formatter, series: &Series, x: &Axis, y: &Axis) -> fmt::Result {
        let colour = series.colour;
        let values = self.points.iter().filter_map(|point| Some((x.at(point.bytes), (series.value)(point)?)));
        let path: Vec<_> = values.clone().map(|(at, time)| format!("{at:.1},{:.1}", y.at(time))).collect();
        writeln!(f, r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="3"/>"#, path.join(" "))?;
        for (at, time) in values {
            marker(f, (at, y.at(time)), colour)?;
            let style =
                r##"text-anchor="middle" font-weight="600" stroke="#fff" stroke-width="4" paint-order="stroke""##;
            text(f, (at, y.at(time) + series.offset), colour, style, Cell::Seconds(time))?;
        }
        Ok(())
    }
}

impl Display for Chart<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let series = self.series();
        let times = self.points.iter().flat_map(|point| series.iter().filter_map(|series| (series.value)(point)));
        let x = Axis::new(self.points.iter().map(|point| point.bytes), 0.25, LEFT, RIGHT);
        let y = Axis::new(times, 0.65, BOTTOM, TOP);
        writeln!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" viewBox="0 0 {WIDTH} {HEIGHT}">"#)?;
        self.frame(f, &x, &y)?;
        self.gap(f, &x, &y)?;
        let mut legend = 36.0;
        for series in &series {
            self.line(f, series, &x, &y)?;
            marker(f, (legend, 92.0), series.colour)?;
            text(f, (legend + 12.0, 96.5), series.colour, r#"font-weight="600""#, &series.label)?;
            legend += 44.0 + 7.8 * series.label.len() as f64;
        }
        writeln!(f, "</svg>")
    }
}

const CENTRED: &str = r#"text-anchor="middle""#;

fn text(f: &mut fmt::Formatter, (x, y): (f64, f64), colour: &str, style: &str, words: impl Display) -> fmt::Result {
    writeln!(f, r#"<text x="{x:.1}" y="{y:.1}" fill="{colour}" {style}>{words}</text>"#)
}

fn marker(f: &mut fmt::Formatter, (x, y): (f64, f64), colour: &str) -> fmt::Result {
    writeln!(f, r##"<circle cx="{x:.1}" cy="{y:.1}" r="5.5" fill="{colour}" stroke="#fff" stroke-width="2"/>"##)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_marker_lies_inside_the_picture_and_the_gap_is_named() {
        let point = |bytes, peer| Point { bytes, maintained: 5e-5, recomputed: bytes * 2e-9, peer };
        let points = [point(1e6, Some(0.02)), point(1e7, Some(0.2)), point(1e8, Some(2.0)), point(1e9, None)];
        for points in [&points[..], &points[2..3]] {
            let svg = Chart { views: 17, peer: "BaseX", points }.to_string();
            let document = roxmltree::Document::parse(&svg).unwrap();
            for circle in document.descendants().filter(|node| node.has_tag_name("circle")) {
                let [x, y] = ["cx", "cy"].map(|name| circle.attribute(name).unwrap().parse::<f64>().unwrap());
                assert!((0.0..WIDTH).contains(&x) && (0.0..BOTTOM).contains(&y));
            }
            assert!(svg.contains("40,000×"));
        }
    }
}
