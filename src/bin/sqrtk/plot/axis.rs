//! Axes: their range, their ticks and the words on them.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// An axis has about this many ticks at most.
const TICKS: f64 = 7.0;

#[derive(Clone, Debug)]
pub struct Axis {
    pub label: String,
    is_logarithmic: bool,
    /// The ends, as exponents of ten on a logarithmic axis. `from` may be the greater.
    from: f64,
    to: f64,
    /// The least distance between ticks, in the same units.
    grain: f64,
}

impl Axis {
    pub fn linear(label: impl Into<String>, from: f64, to: f64) -> Self {
        let to = if from == to { from + 1.0 } else { to };
        Self { label: label.into(), is_logarithmic: false, from, to, grain: 0.0 }
    }

    /// From zero to a little beyond the greatest of `values`.
    pub fn from_zero(label: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let greatest = values.into_iter().filter(|value| value.is_finite()).fold(0.0, f64::max);
        Self::linear(label, 0.0, 1.05 * greatest)
    }

    /// Around the positive `values`, and over at least two powers of ten.
    pub fn logarithmic(label: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let exponents = values.into_iter().map(f64::log10).filter(|value| value.is_finite());
        let ends = exponents.map(|e| (e, e)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = ends.unwrap_or((0.0, 1.0));
        let (low, high) = if high - low < 2.0 {
            (low.floor(), high.ceil().max(low.floor() + 1.0))
        } else {
            (low, high)
        };
        let room = 0.04 * (high - low);
        let (from, to) = (low - room, high + room);
        Self { label: label.into(), is_logarithmic: true, from, to, grain: 1.0 }
    }

    /// With ticks at whole numbers only.
    pub fn counting(self) -> Self {
        Self { grain: 1.0, ..self }
    }

    /// Without ticks, for rows that carry their own labels.
    pub fn unmarked(self) -> Self {
        Self { grain: f64::INFINITY, ..self }
    }

    /// The value at the left or lower end.
    pub fn start(&self) -> f64 {
        self.value_at(self.from)
    }

    /// Whether the value has a place on the axis.
    pub fn holds(&self, value: f64) -> bool {
        (-1e-9..=1.0 + 1e-9).contains(&self.share(value))
    }

    fn share(&self, value: f64) -> f64 {
        let place = if self.is_logarithmic { value.log10() } else { value };
        (place - self.from) / (self.to - self.from)
    }

    fn value_at(&self, place: f64) -> f64 {
        if self.is_logarithmic { 10_f64.powf(place) } else { place }
    }

    /// One, two or five times a power of ten.
    fn tick_distance(&self) -> f64 {
        let least = ((self.to - self.from).abs() / TICKS).max(self.grain);
        let power = 10_f64.powf(least.log10().floor());
        power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0)
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        first + (f64::from(last - first) * self.share(*value)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() || self.grain.is_infinite() {
            return Vec::new();
        }
        let step = self.tick_distance();
        let (low, high) = (self.from.min(self.to) / step, self.from.max(self.to) / step);
        (low.ceil() as i64..=high.floor() as i64).map(|k| self.value_at(k as f64 * step)).collect()
    }

    fn range(&self) -> Range<f64> {
        self.value_at(self.from)..self.value_at(self.to)
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, &value: &f64) -> String {
        let text = if self.is_logarithmic {
            power_of_ten(value.log10().round() as i32)
        } else if value >= 1e6 {
            format!("{value:e}")
        } else {
            format!("{value:.*}", (-self.tick_distance().log10().floor()).max(0.0) as usize)
        };
        text.replacen("-", "−", 1)
    }
}

fn power_of_ten(exponent: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |sign: char| sign.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    match exponent {
        0 => "1".into(),
        1 => "10".into(),
        _ => "10".chars().chain(exponent.to_string().chars().map(raise)).collect(),
    }
}
