//! Learns each group's Gaussian from the pilot, and estimates its nearest patches with that.

use std::mem;

use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::shared::blocks::{Blocks, Pixel, factor, solve};
use super::shared::groups::{GROUP, Groups, PLANES, REACH, SAMPLES, SIDE, SKIPPED};
use super::shared::matrices::{Row, Transposed, add_product, add_scaled, sweep, symmetrise};
use crate::launch::Kernel;
use crate::simd::{Aligned, for_chunks};

/// How many of a group's nearest patches are estimated. The others suit its Gaussian less well.
const CODED: usize = 32;
/// Added to the diagonal of a covariance: this share of the noise's variance, for what denoising has
/// taken from the pilot, and this share of its own mean, since it is estimated from few patches.
const NOISE_RIDGE: f32 = 0.02;
const SIGNAL_RIDGE: f32 = 0.001;
/// The words of a pixel's sums: two for the change of each plane, and a count.
pub(crate) const WORDS: usize = 9;

/// How many rows of references one thread takes at a time.
const STRIP: usize = 4;
const AREA: usize = SIDE * SIDE;

/// One row of a patch's pixels.
type Line = [f32; SIDE * PLANES];

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct GroupFilter(pub Groups);

impl Kernel<4> for GroupFilter {
    const SHADER: Shader = cubemend_shaders::GROUP_FILTER;

    fn workgroups(&self) -> u32 {
        self.0.count() as u32
    }

    // Half of it is for the holes.
    fn cost(&self) -> u32 {
        (4 * SAMPLES.pow(3)) as u32
    }

    // The twin needs no atomics, so it keeps each change in its first word, as a plain float.
    fn twin(&self, [noisy, pilot, seen, matches]: [&[f32]; 4], sums: &mut [f32]) {
        let ([rows, cols], [down, across]) = (self.0.size(), self.0.references());
        let ([noisy, pilot], holes) = ([noisy, pilot].map(interleaved), holes(seen, cols));
        let strip = |first: usize| {
            let groups = first * across..(first + STRIP).min(down) * across;
            let top = self.0.corner(groups.start)[0].saturating_sub(REACH);
            let bottom = (self.0.corner(groups.end - 1)[0] + REACH + SIDE).min(rows);
            let mut strip = Strip {
                cols,
                members: self.0.members as usize,
                noisy: &noisy,
                pilot: &pilot,
                holes: &holes,
                matches: &matches[groups.start * GROUP..groups.end * GROUP],
                start: top * cols,
                changes: vec![[0.0; PLANES]; (bottom - top) * cols],
                counts: vec![0.0; (bottom - top) * cols],
            };
            pulp::Arch::new().dispatch(&mut strip);
            strip
        };
        let strips: Vec<Strip> = (0..down).into_par_iter().step_by(STRIP).map(strip).collect();
        for_chunks(sums, cols * WORDS, |offset, line| {
            let pixel = offset / WORDS;
            for strip in
                strips.iter().filter(|it| (it.start..it.start + it.counts.len()).contains(&pixel))
            {
                let terms = strip.changes[pixel - strip.start..]
                    .iter()
                    .zip(&strip.counts[pixel - strip.start..]);
                for (words, (change, count)) in
                    line.as_chunks_mut::<WORDS>().0.iter_mut().zip(terms)
                {
                    for plane in 0..PLANES {
                        words[2 * plane] += change[plane];
                    }
                    words[WORDS - 1] += count;
                }
            }
        });
    }
}

fn interleaved(planes: &[f32]) -> Vec<Pixel> {
    let pixels = planes.len() / PLANES;
    let pixel = |at: usize| [0, 1, 2, 3].map(|plane| planes[plane * pixels + at]);
    (0..pixels).into_par_iter().with_min_len(1 << 14).map(pixel).collect()
}

/// For the patch with its corner at each pixel, a bit for each pixel that it lacks.
fn holes(seen: &[f32], cols: usize) -> Vec<u16> {
    let join = |bits: Vec<u16>, (step, shift): (usize, usize)| {
        bits.iter().zip(&bits[step..]).map(|(near, far)| near | far << shift).collect()
    };
    let single = seen.iter().map(|&seen| u16::from(seen == 0.0)).collect();
    [(1, 1), (2, 2), (cols, SIDE), (2 * cols, 2 * SIDE)].into_iter().fold(single, join)
}

/// Some rows of groups, and the sums of the pixels from `start` on that they reach.
struct Strip<'a> {
    cols: usize,
    members: usize,
    noisy: &'a [Pixel],
    pilot: &'a [Pixel],
    holes: &'a [u16],
    matches: &'a [f32],
    start: usize,
    changes: Vec<Pixel>,
    counts: Vec<f32>,
}

/// Room for one group's matrices.
struct Matrices {
    patches: Aligned<[Row; GROUP]>,
    /// C + I, for the group's covariance C, and minus its inverse.
    covariance: Aligned<[Row; SAMPLES]>,
    inverse: Aligned<[Row; SAMPLES]>,
    residuals: Aligned<[Row; CODED]>,
    corrections: Aligned<[Row; CODED]>,
    system: Aligned<Blocks>,
}

impl WithSimd for &mut Strip<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut matrices = Box::new(Matrices {
            patches: Aligned([[0.0; SAMPLES]; GROUP]),
            covariance: Aligned([[0.0; SAMPLES]; SAMPLES]),
            inverse: Aligned([[0.0; SAMPLES]; SAMPLES]),
            residuals: Aligned([[0.0; SAMPLES]; CODED]),
            corrections: Aligned([[0.0; SAMPLES]; CODED]),
            system: Aligned(Default::default()),
        });
        let mut corners = [0; GROUP];
        for matches in self.matches.chunks_exact(GROUP).filter(|matches| matches[0] != SKIPPED) {
            corners.iter_mut().zip(matches).for_each(|(corner, &at)| *corner = at as usize);
            let mean = self.learn(simd, &corners[..self.members], &mut matrices);
            self.estimate(simd, &mut corners[..self.members.min(CODED)], &mean, &mut matrices);
        }
    }
}

impl Strip<'_> {
    /// Row `y` of the patch of `image` at `corner`.
    #[inline(always)]
    fn line<'a>(&self, image: &'a [Pixel], corner: usize, y: usize) -> &'a Line {
        let pixels = image[corner + y * self.cols..].as_flattened();
        pixels.first_chunk().expect("a patch lies in the image")
    }

    /// Returns the group's mean, and leaves its `inverse`.
    #[inline(always)]
    fn learn<S: Simd>(&self, simd: S, corners: &[usize], matrices: &mut Matrices) -> [Line; SIDE] {
        let (Aligned(patches), Aligned(covariance)) =
            (&mut matrices.patches, &mut matrices.inverse);
        let (mut means, share) = ([Line::default(); SIDE], (corners.len() as f32).recip());
        // A small image has fewer patches, and the rest stay zero.
        for (y, mean) in means.iter_mut().enumerate() {
            let mut sum = Line::default();
            for &corner in corners {
                sum = zip(&sum, self.line(self.pilot, corner, y), |sum, term| sum + term);
            }
            sum.iter_mut().for_each(|sum| *sum *= share);
            let scale = share.sqrt();
            *mean = sum;
            for (patch, &corner) in patches.iter_mut().zip(corners) {
                patch.as_chunks_mut().0[y] =
                    zip(self.line(self.pilot, corner, y), &sum, |value, mean| {
                        (value - mean) * scale
                    });
            }
        }
        covariance.fill([0.0; SAMPLES]);
        add_product(simd, (covariance, 0..SAMPLES), &Transposed(patches), patches, true);
        let power = (0..SAMPLES).map(|i| covariance[i][i]).sum::<f32>() / SAMPLES as f32;
        for i in 0..SAMPLES {
            covariance[i][i] += 1.0 + NOISE_RIDGE + SIGNAL_RIDGE * power;
        }
        if corners.iter().take(CODED).any(|&corner| is_mostly_missing(self.holes[corner])) {
            matrices.covariance.0 = *covariance;
            symmetrise(&mut matrices.covariance.0);
        }
        sweep(simd, covariance);
        means
    }

    /// With r the patch less the mean and Q = (C + I)⁻¹, the estimate is mean + r − Qr. Where r is
    /// missing it takes the values that make Qr zero there, which are its conditional means.
    #[inline(always)]
    fn estimate<S: Simd>(
        &mut self,
        simd: S,
        corners: &mut [usize],
        mean: &[Line; SIDE],
        matrices: &mut Matrices,
    ) {
        let Matrices {
            residuals: Aligned(residuals),
            covariance: Aligned(covariance),
            inverse: Aligned(inverse),
            corrections: Aligned(corrections),
            system: Aligned(system),
            ..
        } = matrices;
        // Patches that lack the same pixels, as those along a dead line do, share one system.
        corners.sort_by_key(|&corner| self.holes[corner]);
        for (residual, &corner) in residuals.iter_mut().zip(&*corners) {
            for (y, line) in residual.as_chunks_mut().0.iter_mut().enumerate() {
                *line = zip(self.line(self.noisy, corner, y), &mean[y], |value, mean| value - mean);
            }
            pixels(self.holes[corner])
                .for_each(|pixel| residual.as_chunks_mut().0[pixel] = Pixel::default());
        }
        corrections.fill([0.0; SAMPLES]);
        add_product(simd, (corrections, 0..CODED), residuals, inverse, false);

        let mut factored = 0;
        for ((&corner, residual), correction) in corners.iter().zip(residuals).zip(corrections) {
            let holes = self.holes[corner];
            // The system is that of the missing pixels or that of the others, whichever is smaller.
            let (matrix, unknowns) =
                if is_mostly_missing(holes) { (&*covariance, !holes) } else { (&*inverse, holes) };
            if mem::replace(&mut factored, holes) != holes {
                factor_part(matrix, unknowns, system);
            }
            if is_mostly_missing(holes) {
                // With (C + I)w = r where r is seen, the estimate is mean + (C + I)w − w.
                let weights = solved(system, unknowns, residual);
                [*residual, *correction] = [[0.0; SAMPLES]; 2];
                apply(simd, (matrix, 1.0), (unknowns, &weights), [residual, correction]);
            } else if holes != 0 {
                let values = solved(system, unknowns, correction);
                apply(simd, (matrix, -1.0), (unknowns, &values), [residual, correction]);
            }
            for (y, mean) in mean.iter().enumerate() {
                let offset =
                    zip(mean, self.line(self.pilot, corner, y), |mean, pilot| mean - pilot);
                let detail =
                    zip(&residual.as_chunks().0[y], &correction.as_chunks().0[y], |r, c| r + c);
                let at = corner + y * self.cols - self.start;
                let sums: &mut Line = self.changes[at..]
                    .as_flattened_mut()
                    .first_chunk_mut()
                    .expect("it is in the strip");
                *sums = zip(sums, &zip(&offset, &detail, |a, b| a + b), |sum, change| sum + change);
                self.counts[at..at + SIDE].iter_mut().for_each(|count| *count += 1.0);
            }
        }
    }
}

#[inline(always)]
fn zip(a: &Line, b: &Line, join: impl Fn(f32, f32) -> f32) -> Line {
    let mut joined = Line::default();
    for at in 0..joined.len() {
        joined[at] = join(a[at], b[at]);
    }
    joined
}

/// The pixels whose bits are set.
#[inline(always)]
fn pixels(mut bits: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (bits != 0).then(|| bits.trailing_zeros() as usize % AREA);
        bits &= bits.wrapping_sub(1);
        first
    })
}

#[inline(always)]
fn is_mostly_missing(holes: u16) -> bool {
    holes.count_ones() as usize > AREA / 2
}

/// Factors the part of `matrix` that lies between the pixels whose bits are set in `part`.
#[inline(always)]
fn factor_part(matrix: &[Row; SAMPLES], part: u16, system: &mut Blocks) {
    for (i, down) in pixels(part).enumerate() {
        for (j, across) in pixels(part).enumerate().skip(i) {
            for (to, row) in system[i][j].iter_mut().zip(&matrix.as_chunks::<PLANES>().0[down]) {
                *to = row.as_chunks().0[across];
            }
        }
    }
    factor(system, part.count_ones() as usize);
}

/// The solution of that `system`, for the same `part` of `right`.
#[inline(always)]
fn solved(system: &Blocks, part: u16, right: &Row) -> [Pixel; AREA / 2] {
    let mut values = [Pixel::default(); AREA / 2];
    for (value, pixel) in values.iter_mut().zip(pixels(part)) {
        *value = right.as_chunks().0[pixel];
    }
    solve(system, &mut values[..part.count_ones() as usize]);
    values
}

/// Makes that `part` of `residual` minus the `values`, and adds `sign` · `matrix` · `values` to `correction`.
#[inline(always)]
fn apply<S: Simd>(
    simd: S,
    (matrix, sign): (&[Row; SAMPLES], f32),
    (part, values): (u16, &[Pixel]),
    [residual, correction]: [&mut Row; 2],
) {
    // A local sum stays in registers.
    let mut sum = *correction;
    for (pixel, &[a, b, c, d]) in pixels(part).zip(values) {
        residual.as_chunks_mut().0[pixel] = [-a, -b, -c, -d];
        for (value, row) in [a, b, c, d].into_iter().zip(&matrix.as_chunks::<PLANES>().0[pixel]) {
            add_scaled(simd, &mut sum, sign * value, row);
        }
    }
    *correction = sum;
}
