//! Figures as SVG: a title, a grid of panels and one legend.
//!
//! A figure has its own background, so it reads on any page, and it turns dark with the reader's
//! colour scheme.

mod axis;
mod pen;

use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub use self::axis::Axis;
use self::pen::{Area, Drawn, ZOOM};
pub use self::pen::{Pen, Stroke};
use crate::failure::{Failure, written};

/// In pixels: the room around a panel's frame, for the title, and for a line of the legend.
const LEFT: i32 = 72;
const RIGHT: i32 = 24;
const ABOVE: i32 = 30;
const BELOW: i32 = 50;
const TITLE: i32 = 36;
const LEGEND_LINE: i32 = 22;

/// The mean width of a letter of the legend.
const LETTER: f64 = 7.4;

const INK: RGBColor = RGBColor(0x1f, 0x23, 0x28);
const GRID: RGBColor = RGBColor(0xe1, 0xe4, 0xe8);

/// What becomes of the background, `INK` and `GRID` in the dark.
const DARK: &str = "@media (prefers-color-scheme: dark) { \
    [fill='#FFFFFF'] { fill: #0d1117 } [fill='#1F2328'] { fill: #e6edf3 } \
    [stroke='#1F2328'] { stroke: #9198a1 } [stroke='#E1E4E8'] { stroke: #2a313c } }";

pub type Point = (f64, f64);

pub struct Panel {
    title: String,
    x: Axis,
    y: Axis,
    series: Vec<(Pen, Vec<Point>)>,
    /// Opposite corners, and an opacity in per cent.
    boxes: Vec<([Point; 2], u8)>,
    labels: Vec<(Point, String)>,
    /// The panel's own legend, in its upper left corner.
    key: Vec<(Pen, String)>,
}

impl Panel {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            series: Vec::new(),
            boxes: Vec::new(),
            labels: Vec::new(),
            key: Vec::new(),
        }
    }

    /// Adds a series. It breaks off wherever it leaves the axes.
    pub fn draw(&mut self, pen: Pen, points: impl IntoIterator<Item = Point>) {
        let points: Vec<_> = points.into_iter().collect();
        let pieces = points.split(|&(x, y)| !(self.x.holds(x) && self.y.holds(y)));
        self.series.extend(pieces.filter(|piece| !piece.is_empty()).map(|p| (pen, p.to_vec())));
    }

    pub fn fill(&mut self, corners: [Point; 2], opacity: u8) {
        self.boxes.push((corners, opacity));
    }

    /// Writes a text that starts at a point.
    pub fn label(&mut self, at: Point, text: String) {
        self.labels.push((at, text));
    }

    /// Adds a line to the panel's own legend.
    pub fn explain(&mut self, pen: Pen, text: String) {
        self.key.push((pen, text));
    }

    fn render(&self, root: &Area, area: &Area) -> Drawn {
        let (width, _) = area.dim_in_pixel();
        let frame = width as i32 / ZOOM - LEFT - RIGHT;
        text(
            area,
            &fitted(&self.title, frame),
            (LEFT + frame / 2, ABOVE / 2 + 2),
            13,
            HPos::Center,
        )?;
        let mut chart = ChartBuilder::on(area)
            .margin_top(ABOVE * ZOOM)
            .margin_right(RIGHT * ZOOM)
            .margin_left(8 * ZOOM)
            .margin_bottom(6 * ZOOM)
            .y_label_area_size((LEFT - 8) * ZOOM)
            .x_label_area_size((BELOW - 6) * ZOOM)
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        chart
            .configure_mesh()
            .bold_line_style(GRID.stroke_width(ZOOM as u32))
            .axis_style(INK.stroke_width(ZOOM as u32))
            .set_all_tick_mark_size(4 * ZOOM)
            .label_style(font(13))
            .axis_desc_style(font(13))
            .x_desc(&self.x.label)
            .y_desc(&self.y.label)
            .draw()?;
        let blue = Pen(Some(0), Stroke::Line);
        let boxes = self.boxes.iter();
        chart.draw_series(boxes.map(|&(at, opacity)| Rectangle::new(at, blue.shade(opacity))))?;
        for (at, label) in &self.labels {
            let (x, y) = chart.backend_coord(at);
            text(root, &fitted(label, frame), (x / ZOOM + 6, y / ZOOM), 12, HPos::Left)?;
        }
        for ((pen, label), line) in self.key.iter().zip(0..) {
            let (x, y) = (LEFT + 10, ABOVE + 12 + 17 * line);
            pen.draw_sample(area, ((x + 13) * ZOOM, y * ZOOM))?;
            text(area, label, (x + 34, y), 12, HPos::Left)?;
        }
        self.series.iter().try_for_each(|(pen, points)| {
            let points: Vec<_> = points.iter().map(|point| chart.backend_coord(point)).collect();
            pen.draw(root, &thinned(&points))
        })
    }
}

pub struct Figure {
    pub title: String,
    /// The width and height of each panel's frame, in pixels. Panels stand two to a row.
    pub frame: (i32, i32),
    pub panels: Vec<Panel>,
    pub legend: Vec<(Pen, String)>,
}

impl Figure {
    pub fn write(&self, path: &Path) -> Result<(), Failure> {
        let svg = self.svg()?;
        written(sqrtk::io::write_atomically(path, |out| out.write_all(svg.as_bytes())))
    }

    fn svg(&self) -> Result<String, Failure> {
        let (columns, rows) = (self.panels.len().clamp(1, 2), self.panels.len().div_ceil(2).max(1));
        let width = columns as i32 * (LEFT + self.frame.0 + RIGHT);
        let grid_height = rows as i32 * (ABOVE + self.frame.1 + BELOW);
        let places = self.legend_places(width);
        let legend_height = places.last().map_or(0, |place| place.1 + LEGEND_LINE);
        let height = TITLE + grid_height + legend_height;

        let mut svg = String::new();
        let [zoomed_width, zoomed_height] = [width, height].map(|size| (size * ZOOM) as u32);
        let root = SVGBackend::with_string(&mut svg, (zoomed_width, zoomed_height));
        let root = root.into_drawing_area();
        root.fill(&WHITE)?;
        text(&root, &fitted(&self.title, width * 13 / 16), (width / 2, 22), 16, HPos::Center)?;
        let grid = root.margin(TITLE * ZOOM, legend_height * ZOOM, 0, 0);
        for (panel, area) in self.panels.iter().zip(grid.split_evenly((rows, columns))) {
            panel.render(&root, &area)?;
        }
        for ((pen, label), (x, y)) in self.legend.iter().zip(places) {
            let y = TITLE + grid_height + y;
            pen.draw_sample(&root, ((x + 13) * ZOOM, y * ZOOM))?;
            text(&root, label, (x + 34, y), 13, HPos::Left)?;
        }
        root.present()?;
        drop((grid, root));

        let body = svg.split_once('\n').map_or("", |(_, body)| body);
        Ok(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {zoomed_width} {zoomed_height}\" stroke-linejoin=\"round\">\n\
             <style>{DARK}</style>\n{body}"
        ))
    }

    /// Where each entry starts, in as many columns as fit.
    fn legend_places(&self, width: i32) -> Vec<(i32, i32)> {
        let letters = self.legend.iter().map(|entry| entry.1.chars().count()).max().unwrap_or(0);
        let entry = 48 + (LETTER * letters as f64) as i32;
        let count = self.legend.len() as i32;
        let columns = ((width - RIGHT) / entry).clamp(1, count.max(1));
        let left = (width - columns * entry) / 2 + 8;
        (0..count).map(|k| (left + k % columns * entry, 12 + k / columns * LEGEND_LINE)).collect()
    }
}

fn font(pixels: i32) -> TextStyle<'static> {
    // plotters divides the size by this.
    const SHRINK: f64 = 1.24;
    ("sans-serif", SHRINK * f64::from(pixels * ZOOM)).into_font().color(&INK)
}

fn text(area: &Area, text: &str, (x, y): (i32, i32), pixels: i32, side: HPos) -> Drawn {
    area.draw_text(text, &font(pixels).pos(Pos::new(side, VPos::Center)), (x * ZOOM, y * ZOOM))
}

/// A title that may hold a file's name: shortened in the middle to about `width` pixels, and without
/// the characters that XML forbids. plotters escapes the rest.
fn fitted(title: &str, width: i32) -> String {
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let mut letters: Vec<_> = title
        .chars()
        .map(|c| if is_forbidden(c) { char::REPLACEMENT_CHARACTER } else { c })
        .collect();
    let (count, most) = (letters.len(), (f64::from(width) / (0.9 * LETTER)) as usize);
    if count > most {
        letters.splice(most / 2..count - most / 2, ['…']);
    }
    letters.into_iter().collect()
}

/// Of the points in one column of pixels, keeps the highest and the lowest, if there are very many.
fn thinned(points: &[(i32, i32)]) -> Vec<(i32, i32)> {
    if points.len() < 1000 {
        return points.to_vec();
    }
    let extremes = |column: &[(i32, i32)]| {
        let place = |sign: i32| (0..column.len()).min_by_key(|&k| sign * column[k].1).unwrap_or(0);
        [column[place(1).min(place(-1))], column[place(1).max(place(-1))]]
    };
    let mut kept: Vec<_> =
        points.chunk_by(|a, b| a.0 / ZOOM == b.0 / ZOOM).flat_map(extremes).collect();
    kept.dedup();
    kept
}
