//! Tables and figures in text.

use std::fmt::{self, Display};

/// Columns of words on the left, then columns of figures aligned on the right.
pub struct Table {
    rows: Vec<Vec<String>>,
    worded: usize,
}

impl Table {
    pub fn new(words: &[&str], figures: &[&str]) -> Self {
        let head = words.iter().chain(figures).map(|&name| name.to_owned()).collect();
        Self { rows: vec![head], worded: words.len() }
    }

    /// A row has a cell for each column.
    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |k: usize| self.rows.iter().map(|row| row[k].chars().count()).max();
        let widths: Vec<_> = (0..self.rows[0].len()).filter_map(width).collect();
        let cell = |(k, (text, &width)): (usize, (&String, &usize))| {
            if k < self.worded { format!("{text:width$}") } else { format!("{text:>width$}") }
        };
        let line = |row: &Vec<String>| {
            let cells: Vec<_> = row.iter().zip(&widths).enumerate().map(cell).collect();
            cells.join("  ").trim_end().to_owned()
        };
        f.write_str(&self.rows.iter().map(line).collect::<Vec<_>>().join("\n"))
    }
}

/// A number to four digits, without trailing zeros.
pub fn figure(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    let is_plain = rounded == 0.0 || (1e-2..1e5).contains(&rounded.abs());
    if is_plain { rounded.to_string() } else { format!("{rounded:e}") }
}
