//! The search for a scene's undeclared defects.

use std::collections::BTreeSet;

use cubemend_cube::defects::{Lines, Spots};
use cubemend_cube::{Shape, Window};

use super::defects::Defects;
use super::input::Input;
use super::pass::{WINDOW_SAMPLES, pass};
use super::survey::Survey;
use crate::run::Run;
use crate::{Result, Stage};

/// The defects that a survey shows without another pass.
pub(super) fn surveyed(survey: &Survey, lines: Lines) -> Defects {
    // If every pixel is flat, that is what the scene is like.
    let flat_pixels = Some(survey.flat_pixels).filter(|&n| n < survey.observed_pixels());
    Defects {
        flat_pixels: flat_pixels.unwrap_or(0),
        lines,
        pixels: BTreeSet::new(),
        samples: BTreeSet::new(),
    }
}

/// Searches every pixel and sample that is not yet among the `known` defects.
pub(super) fn with_spots(known: Defects, input: &Input, run: &Run) -> Result<Defects> {
    let shape = input.header().shape;
    let examine = |block: Window| {
        let window = block.grown(1, shape.window());
        let mut cube = input.read(window)?.cube;
        known.erase(window, &mut cube);
        Ok((window, Spots::find(&cube, block.within(window))))
    };
    let (mut pixels, mut samples) = (BTreeSet::new(), BTreeSet::new());
    pass(&blocks(shape), (run, Stage::Detect), examine, |_, (origin, spots)| {
        let Window { row: top, col: left, .. } = origin;
        pixels.extend(spots.pixels.iter().map(|&(row, col)| (top + row, left + col)));
        samples.extend(spots.samples.iter().map(|&(row, col, b)| (top + row, left + col, b)));
    })?;
    Ok(Defects { pixels, samples, ..known })
}

/// Blocks of about equal size, since each is the measure of what is usual in it.
fn blocks(shape: Shape) -> Vec<Window> {
    let side = (WINDOW_SAMPLES / shape.bands).isqrt().clamp(32, 256);
    let even = |length: usize| length.div_ceil(length.div_ceil(side));
    shape.window().blocks(even(shape.rows), even(shape.cols)).collect()
}
