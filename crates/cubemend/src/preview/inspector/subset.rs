//! Some of the scene's pixels in some of its bands, packed for the page.

use cubemend_cube::Window;
use serde::Serialize;

use super::changes::Changes;
use super::packing;
use crate::run::Run;
use crate::scene::{pass, strips};
use crate::{Result, Stage};

/// The most text that a sample can take: two values of 4 bytes, an error of 2 and a fate of under
/// 1, in base64.
pub const MOST_BYTES_PER_SAMPLE: usize = 15;

/// The middle pixel of each square of `step` × `step` in `window`. Nothing is averaged, so each
/// value that the page shows is one of the cube's.
#[derive(Serialize)]
pub struct Subset {
    window: Window,
    step: usize,
    rows: Vec<usize>,
    cols: Vec<usize>,
    bands: Vec<usize>,
    observed: String,
    repaired: String,
    errors: Option<String>,
    fates: String,
}

impl Subset {
    /// All of `window`.
    pub fn whole(changes: &Changes, window: Window, run: &Run) -> Result<Self> {
        Self::gather(changes, window, 1, (0..changes.shape().bands).collect(), run)
    }

    pub fn gather(
        changes: &Changes,
        window: Window,
        step: usize,
        bands: Vec<usize>,
        run: &Run,
    ) -> Result<Self> {
        let all_bands = changes.shape().bands;
        let (rows, cols) =
            (middles(window.row, window.rows, step), middles(window.col, window.cols, step));
        let parts: Vec<_> = if step == 1 {
            let place =
                |strip: Window| Window { row: window.row + strip.row, col: window.col, ..strip };
            strips(window.shape(all_bands)).into_iter().map(place).collect()
        } else {
            rows.iter().map(|&row| Window { row, rows: 1, ..window }).collect()
        };

        let samples = rows.len() * cols.len() * bands.len();
        let [mut observed, mut repaired, mut errors] =
            [(); 3].map(|()| Vec::with_capacity(samples));
        let mut fates = Vec::with_capacity(samples);
        let read = |part| Ok((changes.read(part)?, changes.read_errors(part)?));
        pass(&parts, (run, Stage::Write), read, |part, (block, block_errors)| {
            let pixels = (0..part.rows)
                .flat_map(|row| cols.iter().map(move |col| row * part.cols + col - part.col));
            for at in
                pixels.flat_map(|pixel| bands.iter().map(move |band| pixel * all_bands + band))
            {
                observed.push(block.observed[at]);
                repaired.push(block.repaired[at]);
                errors.extend(block_errors.as_ref().map(|errors| packing::coarse(errors[at])));
                fates.push(block.fates[at] as u8);
            }
        })?;
        Ok(Self {
            observed: packing::floats(&observed),
            repaired: packing::floats(&repaired),
            errors: changes.has_errors().then(|| packing::floats(&errors)),
            fates: packing::bytes(&fates),
            window,
            step,
            rows,
            cols,
            bands,
        })
    }
}

fn middles(start: usize, length: usize, step: usize) -> Vec<usize> {
    (0..length).step_by(step).map(|at| start + at + step.min(length - at) / 2).collect()
}
