//! Fits each spectrum in a basis, leaving out the samples that lie too far from the fit.
//!
//! "Too far" is scaled by the pixel's own residual. So the worst outliers go first, and a pixel that
//! the basis does not suit, such as a rare target, has none.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::levels::{EMPTY, FARTHEST, Levels, MAX_RANK, SCALE, STATE, STUCK};
use super::shared::levels::{SOUND, SUSPECT};
use crate::launch::{Kernel, flat_cost, flat_workgroups};
use crate::simd::{at_least, for_pixel_runs, vectorised};

/// Each round cuts the scale severalfold. Nearly every pixel has settled by the last.
const ROUNDS: usize = 6;
/// A fit that leaves more than noise does without the samples beyond this many times its scale.
/// Outliers that have pulled it towards them would pass their usual threshold.
const TRIM: f32 = 2.0;
/// The mean of √|z| for a standard normal z. A scale from roots heeds outliers little.
pub const MEAN_ROOT: f32 = 0.822;
/// About what rounding leaves of a pivot when the bands in use say nothing of a component.
const LEAST_PIVOT: f32 = 1e-5;

type Scores = [f32; MAX_RANK];

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct RobustFit {
    pub pixels: u32,
    pub bands: u32,
    pub rank: u32,
    pub wild: f32,
}

impl Kernel<4> for RobustFit {
    const SHADER: Shader = cubemend_shaders::ROBUST_FIT;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.pixels)
    }

    fn cost(&self) -> u32 {
        flat_cost((2 * ROUNDS * MAX_RANK) as u32 * self.bands)
    }

    fn twin(&self, [levels, spectra, basis, precisions]: [&[f32]; 4], fit: &mut [f32]) {
        let (bands, rank) = (self.bands as usize, self.rank as usize);
        let rows: &[Scores] = basis.as_chunks().0;
        let columns: Vec<f32> = (0..rank.next_multiple_of(4))
            .flat_map(|i| rows.iter().map(move |row| row[i]))
            .collect();
        for_pixel_runs(fit, self.pixels as usize, 256, |offset, planes| {
            let mut work = Workspace {
                levels,
                rows,
                columns: &columns,
                precisions: &precisions[..rank],
                wild: self.wild,
                values: vec![0.0; bands],
                distances: vec![0.0; bands],
            };
            for at in 0..planes[0].len() {
                let (scores, scale, state) = vectorised(
                    #[inline(always)]
                    || work.fit(&spectra[(offset + at) * bands..][..bands]),
                );
                planes.iter_mut().zip(scores).for_each(|(plane, score)| plane[at] = score);
                (planes[SCALE][at], planes[STATE][at]) = (scale, state);
            }
        });
    }
}

#[inline(always)]
fn limit(threshold: f32, scale: f32) -> f32 {
    let factor = if threshold < TRIM { threshold } else { TRIM };
    at_least(factor * scale, threshold)
}

struct Workspace<'a> {
    levels: &'a [f32],
    /// The basis, band by band and component by component.
    rows: &'a [Scores],
    columns: &'a [f32],
    precisions: &'a [f32],
    wild: f32,
    /// The whitened spectrum, with NaN for what is left out.
    values: Vec<f32>,
    distances: Vec<f32>,
}

impl Workspace<'_> {
    #[inline(always)]
    fn fit(&mut self, spectrum: &[f32]) -> (Scores, f32, f32) {
        let bands = spectrum.len();
        let (levels, values) = (Levels::new(self.levels, bands), &mut self.values[..bands]);
        let [mut observed, mut rails, mut clamped, mut wild] = [0_u32; 4];
        for band in 0..bands {
            let (value, range) = (spectrum[band], levels.range[band]);
            let (y, is_rail) = (levels.whitened(value, band), levels.is_rail(value, band));
            observed += u32::from(!value.is_nan());
            rails += u32::from(is_rail);
            clamped += u32::from(y.abs() > range);
            wild += u32::from(value.abs() > self.wild);
            let y = if y.abs() > range { range.copysign(y) } else { y };
            values[band] = if is_rail { f32::NAN } else { y };
        }
        if 2 * rails >= observed {
            return ([0.0; MAX_RANK], FARTHEST, if observed == 0 { EMPTY } else { STUCK });
        }
        let is_complete = observed as usize == bands;
        let (mut scores, mut scale) = (self.solve(is_complete && rails == 0), FARTHEST);
        let mut rejected = if rails + clamped == 0 { 0 } else { u32::MAX };
        for _ in 0..ROUNDS {
            scale = self.measure(spectrum, &scores, scale);
            let before = std::mem::replace(&mut rejected, self.select(spectrum, scale));
            if rejected == before {
                break;
            }
            scores = self.solve(is_complete && rejected == 0);
        }
        (scores, scale, if rejected + wild > 0 { SUSPECT } else { SOUND })
    }

    /// Finds each sample's distance from the fit, and the scale of those that the old `scale` admits.
    #[inline(always)]
    fn measure(&mut self, spectrum: &[f32], scores: &Scores, scale: f32) -> f32 {
        let bands = spectrum.len();
        let levels = Levels::new(self.levels, bands);
        let (distances, roots) = (&mut self.distances[..bands], &mut self.values[..bands]);
        distances.fill(0.0);
        for (columns, &[a, b, c, d]) in
            self.columns.chunks_exact(4 * bands).zip(scores.as_chunks().0)
        {
            let column = |at: usize| &columns[at * bands..][..bands];
            let [p, q, r, s] = [column(0), column(1), column(2), column(3)];
            for band in 0..bands {
                distances[band] += (a * p[band] + b * q[band]) + (c * r[band] + d * s[band]);
            }
        }
        let mut count = 0_u32;
        for band in 0..bands {
            let value = spectrum[band];
            let distance = levels.deviation(levels.whitened(value, band), distances[band], band);
            let counts =
                (distance < limit(levels.threshold[band], scale)) & !levels.is_rail(value, band);
            distances[band] = distance;
            roots[band] = if counts { distance } else { 0.0 }.sqrt();
            count += u32::from(counts);
        }
        // Partial sums, since a single running sum of floats cannot be vectorised.
        let (mut sums, (chunks, rest)) = ([0.0; 8], roots.as_chunks::<8>());
        for chunk in chunks {
            for lane in 0..8 {
                sums[lane] += chunk[lane];
            }
        }
        let sum: f32 = sums.iter().chain(rest).sum();
        (sum / (count.max(1) as f32 * MEAN_ROOT)).max(1.0).powi(2)
    }

    /// Leaves out the samples that lie too far, and counts them.
    #[inline(always)]
    fn select(&mut self, spectrum: &[f32], scale: f32) -> u32 {
        let bands = spectrum.len();
        let (levels, mut rejected) = (Levels::new(self.levels, bands), 0);
        let (distances, values) = (&self.distances[..bands], &mut self.values[..bands]);
        for band in 0..bands {
            let is_far =
                distances[band] >= limit(levels.threshold_for(spectrum[band], band), scale);
            let y = levels.whitened(spectrum[band], band);
            values[band] = if is_far { f32::NAN } else { y };
            rejected += u32::from(is_far);
        }
        rejected
    }

    /// The expected scores, given the `values`. The basis is orthonormal, so the normal equations
    /// are diagonal but for the bands that are left out.
    #[inline(always)]
    fn solve(&mut self, is_complete: bool) -> Scores {
        let rank = self.precisions.len();
        if is_complete {
            let mut scores = self.correlate();
            scores
                .iter_mut()
                .zip(self.precisions)
                .for_each(|(score, precision)| *score /= precision);
            return scores;
        }
        let mut gram = [[0.0; MAX_RANK]; MAX_RANK];
        for i in 0..rank {
            gram[i][i] = self.precisions[i];
        }
        for (value, row) in
            self.values.iter_mut().zip(self.rows).filter(|(value, _)| value.is_nan())
        {
            *value = 0.0;
            for (line, loading) in gram[..rank].iter_mut().zip(row) {
                for j in 0..MAX_RANK {
                    line[j] -= loading * row[j];
                }
            }
        }
        // Gaussian elimination needs no pivoting here, and works on whole rows.
        let mut scores = self.correlate();
        for i in 0..rank {
            gram[i][i] = gram[i][i].max(LEAST_PIVOT);
            let pivot = gram[i];
            for below in i + 1..rank {
                let factor = pivot[below] / pivot[i];
                for j in 0..MAX_RANK {
                    gram[below][j] -= factor * pivot[j];
                }
                scores[below] -= factor * scores[i];
            }
        }
        for i in (0..rank).rev() {
            let known: f32 = (i + 1..rank).map(|j| gram[i][j] * scores[j]).sum();
            scores[i] = ((scores[i] - known) / gram[i][i]).clamp(-FARTHEST, FARTHEST);
        }
        scores
    }

    #[inline(always)]
    fn correlate(&self) -> Scores {
        // Several sums, since each addition has to wait for the last.
        let (mut sums, (values, rest)) = ([[0.0; MAX_RANK]; 4], self.values.as_chunks::<4>());
        let (rows, last_rows) = self.rows.as_chunks::<4>();
        for (values, rows) in values.iter().zip(rows) {
            for at in 0..4 {
                for i in 0..MAX_RANK {
                    sums[at][i] += values[at] * rows[at][i];
                }
            }
        }
        let mut total = [0.0; MAX_RANK];
        for (value, row) in rest.iter().zip(last_rows).chain([1.0; 4].iter().zip(&sums)) {
            for i in 0..MAX_RANK {
                total[i] += value * row[i];
            }
        }
        total
    }
}
