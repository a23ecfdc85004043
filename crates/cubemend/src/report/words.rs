//! Numbers and lists in words, for the summary and for `info`.

use std::fmt::{self, Display, Formatter};

use cubemend_cube::Shape;

use crate::error::printable;
use crate::scene::DefectCounts;

/// The column at which the text of a line starts, after its label.
pub const TEXT_COLUMN: usize = 15;

/// Writes the lines of a table. Their text may come from a file.
pub trait Line {
    fn heading(&mut self, text: impl Display) -> fmt::Result;
    fn line(&mut self, label: &str, text: impl Display) -> fmt::Result;
}

impl Line for Formatter<'_> {
    fn heading(&mut self, text: impl Display) -> fmt::Result {
        writeln!(self, "{}", printable(text).trim_end())
    }

    fn line(&mut self, label: &str, text: impl Display) -> fmt::Result {
        self.heading(format_args!("  {label:0$}{text}", TEXT_COLUMN - 2))
    }
}

/// As in `1 row` and `1,242 rows`.
pub fn count(number: usize, noun: &str) -> String {
    let mut digits = number.to_string();
    for comma in (1..digits.len().saturating_sub(2)).rev().step_by(3) {
        digits.insert(comma, ',');
    }
    format!("{digits} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A number of samples of a cube, and how many whole `pixels` are among them.
pub fn amount(samples: usize, pixels: usize, cube: Shape) -> String {
    let percent = three_digits(100.0 * samples as f64 / cube.samples() as f64);
    let share = format!("{} ({percent}%)", count(samples, "sample"));
    match (samples, pixels) {
        (0, _) => "nothing".into(),
        (_, 0) => share,
        _ => format!("{share}, with {}", count(pixels, "whole pixel")),
    }
}

/// Ascending indices as runs, counted from 1 as ENVI and GDAL count bands.
pub fn band_list(bands: &[usize]) -> String {
    const SHOWN: usize = 8;
    let mut runs = bands.chunk_by(|a, b| a + 1 == *b).map(|run| match *run {
        [first, .., last] => format!("{}-{}", first + 1, last + 1),
        _ => (run[0] + 1).to_string(),
    });
    let mut shown: Vec<_> = runs.by_ref().take(SHOWN).collect();
    shown.extend(runs.next().map(|_| "…".into()));
    format!("{} ({})", count(bands.len(), "band"), shown.join(", "))
}

/// `None` if there are no defects.
pub fn defect_list(
    DefectCounts { lines, flat_pixels, pixels, samples }: DefectCounts,
) -> Option<String> {
    let kinds = [
        (lines.bands, "constant band"),
        (lines.columns, "faulty column"),
        (lines.rows, "faulty row"),
        (lines.elements, "faulty detector element"),
        (flat_pixels, "dead or stuck pixel"),
        (pixels, "outlying pixel"),
        (samples, "outlying sample"),
    ];
    let found = kinds.into_iter().filter(|&(number, _)| number > 0);
    Some(found.map(|(number, noun)| count(number, noun)).collect::<Vec<_>>().join(", "))
        .filter(|list| !list.is_empty())
}

/// `value` to three significant digits.
pub fn three_digits(value: f64) -> String {
    let scientific = format!("{value:.2e}");
    match scientific.parse::<f64>() {
        Ok(rounded) if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) => {
            rounded.to_string()
        }
        _ => scientific,
    }
}

/// Further axes by their lengths and names, as in `3 along time × 2 along z`.
pub(crate) fn axis_list(axes: &[(String, usize)]) -> String {
    let words = axes.iter().map(|(name, length)| format!("{length} along {name}"));
    words.collect::<Vec<_>>().join(" × ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_lists_read_well() {
        assert_eq!(band_list(&[0, 129, 130, 131, 200]), "5 bands (1, 130-132, 201)");
        let counts = [1, 999, 1000, 12_345_678].map(|number| count(number, "row"));
        assert_eq!(counts, ["1 row", "999 rows", "1,000 rows", "12,345,678 rows"]);
        let values = [0.0, 0.012345, 99.96, -12345.0, 2.5e-9];
        assert_eq!(values.map(three_digits), ["0", "0.0123", "100", "-12300", "2.50e-9"]);
        assert_eq!(
            amount(1500, 1, Shape::new(10, 30, 20)),
            "1,500 samples (25%), with 1 whole pixel"
        );
    }
}
