//! Hiding observed samples in the pattern of the real holes.
//!
//! What a fill does on hidden samples can be checked, with no clean cube. That trains the network,
//! and tells the user how far to trust the result.

use cubemend_cube::{Observation, Shape, Window};
use rand::RngExt;

use crate::context::Rng;

/// Enough to learn from, and little enough that hidden holes seldom merge into larger ones.
const HIDDEN_SHARE: f32 = 0.12;
const MOST_COPIES: usize = 64;

/// What a crop lacks. The host keeps this, to draw the patterns that the device then hides.
pub(crate) struct Gaps {
    pub shape: Shape,
    lost: Vec<bool>,
    /// For each pixel, whether it lies outside the swath.
    pub background: Vec<bool>,
}

impl Gaps {
    /// Those of these `bands` of `crop`.
    pub fn of(crop: &Observation, bands: &[usize]) -> Self {
        let shape = Shape { bands: bands.len(), ..crop.cube.shape() };
        let mut lost = Vec::with_capacity(shape.samples());
        for spectrum in crop.cube.spectra() {
            lost.extend(bands.iter().map(|&band| spectrum[band].is_nan()));
        }
        Self { shape, lost, background: crop.background.clone() }
    }

    /// For each sample, whether it is missing.
    pub fn lost(&self) -> &[bool] {
        &self.lost
    }

    /// Whether any sample is missing whose fill is wanted.
    pub fn has_holes(&self) -> bool {
        self.spectra().zip(&self.background).any(|(lost, outside)| !outside && lost.contains(&true))
    }

    /// For each pixel, which of its samples are missing.
    pub fn spectra(&self) -> impl Iterator<Item = &[bool]> {
        self.lost.chunks_exact(self.shape.bands)
    }
}

/// The real holes of a scene's crops.
pub(super) struct Holes<'a> {
    /// Each crop that has holes, and its pixels that do.
    sources: Vec<(&'a Gaps, Vec<usize>)>,
    /// The share of a copy's pixels to use.
    thinning: f32,
}

impl<'a> Holes<'a> {
    /// The pixels of `crops` for whose spectrum `is_hole` holds. `None` if there are none.
    pub fn find(crops: &'a [Gaps], is_hole: impl Fn(&[bool]) -> bool) -> Option<Self> {
        let holes = |crop: &Gaps| -> Vec<usize> {
            let pixels = crop.spectra().zip(&crop.background).enumerate();
            pixels
                .filter(|(_, (spectrum, outside))| !**outside && is_hole(spectrum))
                .map(|(pixel, _)| pixel)
                .collect()
        };
        let mut sources: Vec<_> = crops.iter().map(|crop| (crop, holes(crop))).collect();
        sources.retain(|(_, holes)| !holes.is_empty());
        let thinning = if are_scattered(&sources) { 0.25 } else { 1.0 };
        (!sources.is_empty()).then_some(Self { sources, thinning })
    }

    /// The places of observed samples of a crop to hide, in the pattern of the holes.
    pub fn hide_samples(&self, crop: &Gaps, rng: &mut Rng) -> Vec<usize> {
        let Shape { rows, cols, bands } = crop.shape;
        let (mut is_lost, mut hidden) = (crop.lost.clone(), Vec::new());
        self.overlay([rows, cols], rng, |pixel, pattern| {
            let before = hidden.len();
            let wanted = (pixel * bands..).zip(pattern).filter(|(_, is_wanted)| **is_wanted);
            hidden.extend(
                wanted.map(|(at, _)| at).filter(|&at| !std::mem::replace(&mut is_lost[at], true)),
            );
            f32::from(hidden.len() > before)
        });
        hidden
    }

    /// For each pixel of a square of this `side`, whether to hide it. These are views of the real holes,
    /// which do not touch each other, so that they are as wide as the real ones.
    pub fn window(&self, side: usize, rng: &mut Rng) -> Vec<bool> {
        /// Views are added until this share is hidden, or so many have been tried.
        const SHARE: f32 = 0.2;
        const TRIES: usize = 32;
        let (mut hidden, mut count) = (vec![false; side * side], 0);
        for _ in 0..TRIES {
            let (source, holes) = &self.sources[rng.random_range(0..self.sources.len())];
            let (cols, inside) = (source.shape.cols, holes[rng.random_range(0..holes.len())]);
            let [top, left] =
                [(inside / cols, source.shape.rows), (inside % cols, cols)].map(|(at, len)| {
                    at.saturating_sub(rng.random_range(0..side)).min(len.saturating_sub(side))
                });
            let mut view = Vec::new();
            for row in 0..side {
                let start = (top + row) * cols + left;
                let end = start + side.min(cols);
                let in_row = holes[holes.partition_point(|&it| it < start)..]
                    .iter()
                    .take_while(|&&it| it < end);
                view.extend(in_row.map(|pixel| row * side + pixel - start));
            }
            if !view.iter().any(|&at| touches(&hidden, side, at)) {
                view.iter().for_each(|&at| hidden[at] = true);
                count += view.len();
            }
            if count as f32 >= SHARE * hidden.len() as f32 {
                break;
            }
        }
        hidden
    }

    /// Whether over a tenth of the holes' pixels lie more than two pixels from their edge.
    pub fn are_wide(&self) -> bool {
        let (mut deep, mut all) = (0, 0);
        for (source, holes) in &self.sources {
            let cols = source.shape.cols;
            let is_deep = |&&pixel: &&usize| {
                let own = Window { row: pixel / cols, col: pixel % cols, rows: 1, cols: 1 };
                let mut around = own.grown(2, source.shape.window()).positions();
                around.all(|(row, col)| holes.binary_search(&(row * cols + col)).is_ok())
            };
            (deep, all) = (deep + holes.iter().filter(is_deep).count(), all + holes.len());
        }
        10 * deep > all
    }

    /// Lays shifted copies of the holes over an image of `rows` × `cols`. `hide` is given a pixel
    /// and the bands that it is to lose, and says what share of the pixel that hid.
    pub fn overlay(
        &self,
        [rows, cols]: [usize; 2],
        rng: &mut Rng,
        mut hide: impl FnMut(usize, &[bool]) -> f32,
    ) {
        let mut hidden = 0.0;
        for _ in 0..MOST_COPIES {
            let (source, holes) = &self.sources[rng.random_range(0..self.sources.len())];
            let Shape { cols: width, bands, .. } = source.shape;
            let (down, across) = (rng.random_range(0..rows), rng.random_range(0..cols));
            for (row, col) in holes.iter().map(|pixel| (pixel / width, pixel % width)) {
                if self.thinning == 1.0 || rng.random::<f32>() < self.thinning {
                    hidden += hide(
                        (row + down) % rows * cols + (col + across) % cols,
                        &source.lost[(row * width + col) * bands..][..bands],
                    );
                }
            }
            if hidden >= HIDDEN_SHARE * self.thinning.sqrt() * (rows * cols) as f32 {
                break;
            }
        }
    }
}

/// Whether the pixel `at` of a square of this `side`, or one of its eight neighbours, is `marked`.
pub(super) fn touches(marked: &[bool], side: usize, at: usize) -> bool {
    let around = |middle: usize| middle.saturating_sub(1)..side.min(middle + 2);
    around(at / side).any(|row| marked[row * side..][around(at % side)].contains(&true))
}

/// Whether the holes are dense but not clustered: a hole's neighbour is then hardly more often a
/// hole than any pixel is. A whole copy of such a pattern would make holes far harder than the real
/// ones, and it has no shapes that thinning could spoil.
fn are_scattered(sources: &[(&Gaps, Vec<usize>)]) -> bool {
    let (mut pixels, mut holes, mut pairs) = (0.0, 0.0, [0.0, 0.0]);
    for (crop, own) in sources {
        pixels += crop.shape.pixels() as f32;
        holes += own.len() as f32;
        for (pairs, step) in pairs.iter_mut().zip([1, crop.shape.cols]) {
            *pairs +=
                own.iter().filter(|&&pixel| own.binary_search(&(pixel + step)).is_ok()).count()
                    as f32;
        }
    }
    let share = holes / pixels;
    share > 2.0 * HIDDEN_SHARE
        && pairs.iter().all(|pairs| pairs / holes - share < 0.25 * (1.0 - share))
}
