//! Colours, lines and markers.

use std::f64::consts::TAU;

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use sqrtk::Method;

/// plotters rounds to whole units, which makes curves jagged, so there are this many to a pixel.
pub(super) const ZOOM: i32 = 4;

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// Mid tones that stand out on white and on near black.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0x2b, 0x7f, 0xe3),
    RGBColor(0xe0, 0x6c, 0x14),
    RGBColor(0x16, 0x9c, 0x6b),
    RGBColor(0xd1, 0x4a, 0x9c),
    RGBColor(0x8f, 0x6b, 0xe0),
    RGBColor(0xa8, 0x8a, 0x10),
];
const GREY: RGBColor = RGBColor(0x84, 0x8d, 0x97);

/// Each marker's corners, its turn, and its radius. They differ in shape for readers who cannot tell
/// the colours apart, and in size so that two on one spot both show.
const MARKERS: [(u32, f64, f64); 5] =
    [(16, 0.0, 3.6), (4, 0.125, 7.5), (4, 0.0, 5.5), (3, 0.75, 6.0), (3, 0.25, 6.0)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    Line,
    Thin,
    /// A broad, pale line, which still shows when another runs on top of it.
    Broad,
    Bar,
    /// For what theory predicts, and for nothing else.
    Dashed,
    /// For a level that the user set, such as a tolerance.
    Dotted,
    /// A patch at each point, with this opacity in per cent.
    Shade(u8),
    /// A line with a marker at each point.
    Marked,
    Markers,
    /// A cross at each point, and no line.
    Crosses,
}

/// How a series is drawn. Its number picks the colour and the marker; without one it is grey.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pen(pub Option<usize>, pub Stroke);

impl Pen {
    /// A method has the same colour and marker in every figure.
    pub const fn of_method(method: Method, stroke: Stroke) -> Self {
        let number = match method {
            Method::Cg => 0,
            Method::SteepestDescent => 1,
            Method::FixedStep => 2,
            Method::HeavyBall => 3,
            Method::Nesterov => 4,
            _ => 5,
        };
        Self(Some(number), stroke)
    }

    pub fn colour(self) -> RGBColor {
        self.0.map_or(GREY, |number| COLOURS[number % COLOURS.len()])
    }

    pub(super) fn shade(self, opacity: u8) -> ShapeStyle {
        self.colour().mix(f64::from(opacity) / 100.0).filled()
    }

    /// Draws through `points`, which are in the area's own units.
    pub(super) fn draw(self, area: &Area, points: &[(i32, i32)]) -> Drawn {
        let style = |width: f64| self.colour().stroke_width((width * f64::from(ZOOM)) as u32);
        let line = |points: &[_], width| area.draw(&PathElement::new(points, style(width)));
        let dashes = |on: i32, off: i32, width| {
            area.draw(&DashedPathElement::new(points.to_vec(), on * ZOOM, off * ZOOM, style(width)))
        };
        let markers = || points.iter().try_for_each(|&point| line(&self.marker(point), 1.75));
        match self.1 {
            Stroke::Line => line(points, 2.0),
            Stroke::Broad => {
                let pale = self.colour().mix(0.6).stroke_width(6 * ZOOM as u32);
                area.draw(&PathElement::new(points, pale))
            }
            Stroke::Bar => line(points, 10.0),
            Stroke::Dotted => dashes(2, 4, 1.75),
            Stroke::Shade(opacity) => points.iter().try_for_each(|&(x, y)| {
                let corners = [(x - 13 * ZOOM, y - 7 * ZOOM), (x + 13 * ZOOM, y + 7 * ZOOM)];
                area.draw(&Rectangle::new(corners, self.shade(opacity)))
            }),
            Stroke::Thin => line(points, 1.0),
            Stroke::Dashed => dashes(5, 4, 1.25),
            Stroke::Markers => markers(),
            Stroke::Marked => line(points, 1.75).and(markers()),
            Stroke::Crosses => {
                points.iter().try_for_each(|&at| area.draw(&Cross::new(at, 5 * ZOOM, style(2.0))))
            }
        }
    }

    /// A short sample for the legend, centred on (x, y).
    pub(super) fn draw_sample(self, area: &Area, (x, y): (i32, i32)) -> Drawn {
        let ends = [(x - 13 * ZOOM, y), (x + 13 * ZOOM, y)];
        match self.1 {
            Stroke::Crosses | Stroke::Shade(_) => self.draw(area, &[(x, y)]),
            Stroke::Marked => {
                Self(self.0, Stroke::Line).draw(area, &ends).and(self.draw(area, &[(x, y)]))
            }
            _ => self.draw(area, &ends),
        }
    }

    /// The outline, going one corner further so that it closes cleanly.
    fn marker(self, (x, y): (i32, i32)) -> Vec<(i32, i32)> {
        let (corners, turn, radius) = MARKERS[self.0.unwrap_or(0) % MARKERS.len()];
        let reach = |share: f64| (share * radius * f64::from(ZOOM)).round() as i32;
        let angles = (0..corners + 2).map(|k| TAU * (turn + f64::from(k) / f64::from(corners)));
        angles.map(|angle| (x + reach(angle.cos()), y + reach(angle.sin()))).collect()
    }
}
