//! Plain columns and CSV, with or without a title: vectors, or the triplets of a matrix.

mod labels;
mod layout;
mod titles;
mod triplets;
mod vectors;
pub(super) mod write;

use layout::Layout;

use super::contents::Contents;
use super::error::Error;
use super::request::{Request, Want};
use super::text::Text;

/// A whole vector may stand on one line.
pub(super) const LONGEST_LINE: usize = 1 << 30;

pub(super) fn read(text: &mut Text, request: Request) -> Result<Contents, Error> {
    let (line, wants_matrix) = (text.line + 1, matches!(request.want, Want::Matrix | Want::System));
    let layout = Layout::read(text).map_err(|error| match error.line() {
        Some(_) if wants_matrix => triplets::no_known_format().at_line(line),
        _ => error,
    })?;
    if wants_matrix || request.want == Want::Either && triplets::are_likely(&layout, text.peek()?) {
        triplets::read(text, &layout, request).map(Contents::System)
    } else {
        vectors::read(text, &layout, request).map(Contents::Columns)
    }
}
