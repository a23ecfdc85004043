//! A choice of rows and columns.

use std::fmt;
use std::str::FromStr;

use cubemend_cube::{Shape, Window};

use crate::{Error, ErrorKind, Result};

/// The rows and columns to repair, before the cube's size is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WantedWindow {
    pub rows: Span,
    pub cols: Span,
}

/// Counted from 0, with the end left out. Without an end, it runs to the cube's edge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub start: usize,
    pub end: Option<usize>,
}

impl WantedWindow {
    /// Refuses a window that is empty, or that leaves a cube of `shape`.
    pub fn within(self, shape: Shape) -> Result<Window> {
        let range = |Span { start, end }, length: usize| {
            let end = end.unwrap_or(length);
            (start < end && end <= length).then_some(start..end)
        };
        let Shape { rows, cols, .. } = shape;
        let ranges = range(self.rows, rows).zip(range(self.cols, cols));
        ranges.map(|(rows, cols)| Window::spanning(rows, cols)).ok_or_else(|| {
            let cause = format!(
                "--window {self} must hold a pixel, and lie within the rows 0:{rows} and the \
                 columns 0:{cols}"
            );
            Error::new(ErrorKind::Options, cause)
        })
    }
}

impl FromStr for WantedWindow {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = |text: &str| match text.trim() {
            "" => Some(None),
            digits => digits.parse().ok().map(Some),
        };
        let span = |text: &str| {
            let (start, end) = text.split_once(':')?;
            Some(Span { start: number(start)?.unwrap_or(0), end: number(end)? })
        };
        let spans = text.split_once(',').and_then(|(rows, cols)| span(rows).zip(span(cols)));
        spans.map(|(rows, cols)| Self { rows, cols }).ok_or(
            "give rows and columns such as 8:48,20:64, counted from 0 and with the end left out",
        )
    }
}

impl fmt::Display for WantedWindow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [rows, cols] = [self.rows, self.cols].map(|Span { start, end }| {
            format!("{start}:{}", end.map(|end| end.to_string()).unwrap_or_default())
        });
        write!(f, "{rows},{cols}")
    }
}
