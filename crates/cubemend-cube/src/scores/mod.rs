//! How near a result is to the clean cube. Cubes are taken in strips, so they can be of any size.

mod ssim;
mod tally;

use std::convert::Infallible;

use serde::Serialize;

pub use self::tally::Scores;
use self::tally::Tally;
use crate::{Cube, Shape, Window};

/// How to score.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    /// The value that counts as full scale in PSNR and SSIM.
    pub peak: f64,
    /// Whose definitions to use.
    pub convention: Convention,
}

/// Whose definitions of PSNR and SSIM to use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Convention {
    /// PSNR is 20·log₁₀(peak / RMSE), and SSIM leaves out windows that cross the edge.
    Standard,
    /// Li and Yaghoobi's: PSNR is 10·log₁₀(255·peak / RMSE), and SSIM pads with zeros.
    Paper,
}

/// The same window of both cubes.
#[derive(Clone, Debug)]
pub struct Pair {
    /// The truth. Where it is NaN, nothing is scored.
    pub clean: Cube,
    /// What to score. A NaN counts as zero, so that leaving a hole open earns nothing.
    pub result: Cube,
    /// For each sample, whether the damaged cube had it.
    pub observed: Option<Vec<bool>>,
}

/// The scores of a result. A region with no samples has none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scorecard {
    /// Over every sample.
    pub cube: Option<Scores>,
    /// Over the samples that the damaged cube lacked.
    pub holes: Option<Scores>,
    /// How many samples the result lacks.
    pub unfilled: u64,
}

impl Comparison {
    /// About how many samples are read at a time.
    const STRIP: usize = 1 << 23;

    /// The peak of a clean cube whose largest magnitude is `largest`: that, unless it looks like
    /// reflectance, whose peak is 1.
    pub fn peak_for(largest: f64) -> f64 {
        if largest == 0.0 || (0.01..=1.0).contains(&largest) { 1.0 } else { largest }
    }

    /// Scores `result`. The holes are where `damaged` is NaN.
    pub fn of_cubes(&self, clean: &Cube, result: &Cube, damaged: &Cube) -> Scorecard {
        let Ok(scores) = self.of_strips(clean.shape(), |window| {
            let damaged = damaged.crop(window);
            let observed = Some(damaged.values().iter().map(|value| !value.is_nan()).collect());
            let (clean, result) = (clean.crop(window), result.crop(window));
            Ok::<_, Infallible>(Pair { clean, result, observed })
        });
        scores
    }

    /// Scores two cubes of `shape`, whose windows `read` gives.
    pub fn of_strips<E>(
        &self,
        shape: Shape,
        read: impl FnMut(Window) -> Result<Pair, E>,
    ) -> Result<Scorecard, E> {
        let height = (Self::STRIP / (shape.cols * shape.bands)).max(2 * ssim::RADIUS);
        self.in_strips_of(height, shape, read)
    }

    fn in_strips_of<E>(
        &self,
        height: usize,
        shape: Shape,
        mut read: impl FnMut(Window) -> Result<Pair, E>,
    ) -> Result<Scorecard, E> {
        let Shape { rows, cols, bands } = shape;
        let (mut cube, mut holes, mut unfilled) = (Tally::new(bands), Tally::new(bands), 0);
        let inside = |at, len| self.convention.counts(at, len);
        for top in (0..rows).step_by(height) {
            let (bottom, row) = ((top + height).min(rows), top.saturating_sub(ssim::RADIUS));
            let window =
                Window { row, col: 0, rows: (bottom + ssim::RADIUS).min(rows) - row, cols };
            let mut pair = read(window)?;
            for (at, value) in pair.result.values_mut().iter_mut().enumerate() {
                if value.is_nan() {
                    let is_own = (top..bottom).contains(&(row + at / (cols * bands)));
                    unfilled += u64::from(is_own && !pair.clean.values()[at].is_nan());
                    *value = 0.0;
                }
            }
            let similarity =
                ssim::map(&pair.clean, &pair.result, top - row..bottom - row, self.peak);
            for (pixel, similarity) in similarity.chunks_exact(bands).enumerate() {
                let (y, x) = (top + pixel / cols, pixel % cols);
                let spectra = [&pair.clean, &pair.result].map(|cube| cube.spectrum(y - row, x));
                let similarity = (inside(y, rows) && inside(x, cols)).then_some(similarity);
                cube.add(spectra, similarity, |_| true);
                if let Some(observed) = &pair.observed {
                    let start = ((y - row) * cols + x) * bands;
                    holes.add(spectra, similarity, |band| !observed[start + band]);
                }
            }
        }
        Ok(Scorecard {
            cube: cube.scores(|error| self.psnr(error)),
            holes: holes.scores(|error| self.psnr(error)),
            unfilled,
        })
    }

    fn psnr(&self, mean_square: f64) -> f64 {
        let ratio = self.peak / mean_square.sqrt();
        match self.convention {
            Convention::Standard => 20.0 * ratio.log10(),
            Convention::Paper => 10.0 * (255.0 * ratio).log10(),
        }
    }
}

impl Convention {
    /// Whether the SSIM window around `at` counts, on an axis of length `len`.
    fn counts(self, at: usize, len: usize) -> bool {
        self == Self::Paper || (at >= ssim::RADIUS && at + ssim::RADIUS < len)
    }
}

#[cfg(test)]
mod tests;
