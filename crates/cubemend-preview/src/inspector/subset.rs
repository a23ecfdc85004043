//! Some of the scene's pixels in some of its bands, packed for the page.

use cubemend_cube::Window;
use serde::Serialize;

use super::packing;
use crate::Repair;

/// The most text that a sample can take: two values of 4 bytes, an error of 2 and flags of under
/// 1, in base64.
pub const MOST_BYTES_PER_SAMPLE: usize = 15;
/// Measured data hardly ever takes less text than this, so no more samples are tried.
pub const FEWEST_BYTES_PER_SAMPLE: usize = 4;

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
    flags: String,
}

impl Subset {
    /// Every sample of `window`.
    pub fn whole<R: Repair>(repair: &R, window: Window) -> Result<Self, R::Error> {
        Self::gather(repair, window, 1, (0..repair.scene().shape.bands).collect())
    }

    pub fn gather<R: Repair>(
        repair: &R,
        window: Window,
        step: usize,
        bands: Vec<usize>,
    ) -> Result<Self, R::Error> {
        let (rows, cols) =
            (middles(window.row, window.rows, step), middles(window.col, window.cols, step));
        let parts = match step {
            1 => repair.scene().strips(window),
            _ => rows.iter().map(|&row| Window { row, rows: 1, ..window }).collect(),
        };

        let samples = rows.len() * cols.len() * bands.len();
        let [mut observed, mut repaired, mut errors] =
            [(); 3].map(|()| Vec::with_capacity(samples));
        let mut flags = Vec::with_capacity(samples);
        repair.read(&parts, |block| {
            let held = block.pixels().filter(|((_, col), _)| cols.binary_search(col).is_ok());
            for at in held.flat_map(|(_, start)| bands.iter().map(move |band| start + band)) {
                observed.push(block.observed[at]);
                repaired.push(block.repaired[at]);
                errors.extend(block.errors.as_ref().map(|errors| packing::coarse(errors[at])));
                flags.push(block.flags[at]);
            }
        })?;
        Ok(Self {
            observed: packing::floats(&observed),
            repaired: packing::floats(&repaired),
            errors: (!errors.is_empty()).then(|| packing::floats(&errors)),
            flags: packing::bytes(&flags),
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
