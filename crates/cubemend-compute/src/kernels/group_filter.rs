//! Learns each group's Gaussian from the pilot, and estimates its nearest patches with that.

use std::array::from_fn;

use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::shared::groups::{GROUP, Groups, PLANES, REACH, SAMPLES, SIDE};
use super::shared::matrices::{Blocks, Pixel, Row, add_product, add_scaled, solve, sweep};
use crate::launch::Kernel;
use crate::simd::Aligned;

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
        let [noisy, pilot] = [noisy, pilot].map(|planes| -> Vec<Pixel> {
            (0..rows * cols).map(|at| from_fn(|plane| planes[plane * rows * cols + at])).collect()
        });
        let strip = |first: usize| {
            let groups = first * across..(first + STRIP).min(down) * across;
            let top = self.0.corner(groups.start)[0].saturating_sub(REACH);
            let bottom = (self.0.corner(groups.end - 1)[0] + REACH + SIDE).min(rows);
            let mut strip = Strip {
                cols,
                members: self.0.members as usize,
                noisy: &noisy,
                pilot: &pilot,
                seen,
                matches: &matches[groups.start * GROUP..groups.end * GROUP],
                start: top * cols,
                changes: vec![[0.0; PLANES]; (bottom - top) * cols],
                counts: vec![0.0; (bottom - top) * cols],
            };
            pulp::Arch::new().dispatch(&mut strip);
            strip
        };
        let strips: Vec<Strip> = (0..down).into_par_iter().step_by(STRIP).map(strip).collect();
        for Strip { start, changes, counts, .. } in strips {
            let pixels = sums[start * WORDS..].as_chunks_mut::<WORDS>().0;
            for ((words, change), count) in pixels.iter_mut().zip(changes).zip(counts) {
                (0..PLANES).for_each(|plane| words[2 * plane] += change[plane]);
                words[WORDS - 1] += count;
            }
        }
    }
}

/// Some rows of groups, and the sums of the pixels from `start` on that they reach.
struct Strip<'a> {
    cols: usize,
    members: usize,
    noisy: &'a [Pixel],
    pilot: &'a [Pixel],
    seen: &'a [f32],
    matches: &'a [f32],
    start: usize,
    changes: Vec<Pixel>,
    counts: Vec<f32>,
}

/// Room for one group's matrices.
struct Matrices {
    patches: Aligned<[Row; GROUP]>,
    /// −(C + I)⁻¹, for the group's covariance C.
    inverse: Aligned<[Row; SAMPLES]>,
    corrections: Aligned<[Row; CODED]>,
    system: Aligned<Blocks>,
}

impl WithSimd for &mut Strip<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut matrices = Box::new(Matrices {
            patches: Aligned([[0.0; SAMPLES]; GROUP]),
            inverse: Aligned([[0.0; SAMPLES]; SAMPLES]),
            corrections: Aligned([[0.0; SAMPLES]; CODED]),
            system: Aligned(Default::default()),
        });
        for corners in self.matches.chunks_exact(GROUP) {
            let mean = self.learn(simd, &corners[..self.members], &mut matrices);
            self.estimate(simd, &corners[..self.members.min(CODED)], &mean, &mut matrices);
        }
    }
}

impl Strip<'_> {
    #[inline(always)]
    fn patch(&self, image: &[Pixel], corner: f32) -> Row {
        let mut patch = [0.0; SAMPLES];
        for (y, line) in patch.as_chunks_mut::<{ SIDE * PLANES }>().0.iter_mut().enumerate() {
            line.copy_from_slice(image[corner as usize + y * self.cols..][..SIDE].as_flattened());
        }
        patch
    }

    /// Returns the group's mean, and leaves its `inverse`.
    #[inline(always)]
    fn learn<S: Simd>(&self, simd: S, corners: &[f32], matrices: &mut Matrices) -> Row {
        let (patches, covariance) =
            (&mut matrices.patches.0[..corners.len()], &mut matrices.inverse.0);
        let (mut mean, share) = ([0.0; SAMPLES], (corners.len() as f32).recip());
        for (patch, &corner) in patches.iter_mut().zip(corners) {
            *patch = self.patch(self.pilot, corner);
            add_scaled(simd, &mut mean, share, patch);
        }
        for patch in patches.iter_mut() {
            add_scaled(simd, patch, -1.0, &mean);
        }
        covariance.fill([0.0; SAMPLES]);
        add_product(simd, covariance, |i, k| patches[k][i], patches, true);
        let power = (0..SAMPLES).map(|i| covariance[i][i]).sum::<f32>() * share / SAMPLES as f32;
        #[expect(clippy::needless_range_loop, reason = "it indexes rows and columns")]
        for i in 0..SAMPLES {
            for j in 0..=i {
                let value = covariance[i][j] * share;
                (covariance[i][j], covariance[j][i]) = (value, value);
            }
            covariance[i][i] += 1.0 + NOISE_RIDGE + SIGNAL_RIDGE * power;
        }
        sweep(simd, covariance);
        mean
    }

    /// With r the patch less the mean and Q = (C + I)⁻¹, the estimate is mean + r − Qr. Where r is
    /// missing it takes the values that make Qr zero there, which are its conditional means.
    #[inline(always)]
    fn estimate<S: Simd>(&mut self, simd: S, corners: &[f32], mean: &Row, matrices: &mut Matrices) {
        let Matrices {
            patches: Aligned(residuals),
            inverse,
            corrections: Aligned(corrections),
            system,
        } = matrices;
        let mut holes = [0_u16; CODED];
        for ((residual, holes), &corner) in residuals.iter_mut().zip(&mut holes).zip(corners) {
            *residual = self.patch(self.noisy, corner);
            add_scaled(simd, residual, -1.0, mean);
            for (pixel, samples) in residual.as_chunks_mut::<PLANES>().0.iter_mut().enumerate() {
                if self.seen[corner as usize + pixel / SIDE * self.cols + pixel % SIDE] == 0.0 {
                    (*samples, *holes) = ([0.0; PLANES], *holes | 1 << pixel);
                }
            }
        }
        corrections.fill([0.0; SAMPLES]);
        add_product(simd, corrections, |i, k| residuals[i][k], &inverse.0, false);

        for (index, &corner) in corners.iter().enumerate() {
            let (residual, correction) = (&mut residuals[index], &mut corrections[index]);
            if !matches!(holes[index], 0 | u16::MAX) {
                fill(simd, holes[index], &inverse.0, &mut system.0, residual, correction);
            }
            let mut change = *mean;
            add_scaled(simd, &mut change, -1.0, &self.patch(self.pilot, corner));
            add_scaled(simd, &mut change, 1.0, residual);
            add_scaled(simd, &mut change, 1.0, correction);
            for (y, line) in change.as_chunks::<{ SIDE * PLANES }>().0.iter().enumerate() {
                let at = corner as usize + y * self.cols - self.start;
                add_scaled(simd, self.changes[at..at + SIDE].as_flattened_mut(), 1.0, line);
                self.counts[at..at + SIDE].iter_mut().for_each(|count| *count += 1.0);
            }
        }
    }
}

/// Gives `residual` its values in the pixels whose bits are set in `holes`, and brings `correction`,
/// which is `inverse` times it, up to date.
#[inline(always)]
fn fill<S: Simd>(
    simd: S,
    holes: u16,
    inverse: &[Row; SAMPLES],
    system: &mut Blocks,
    residual: &mut Row,
    correction: &mut Row,
) {
    let (mut starts, mut count) = ([0; AREA], 0);
    for pixel in (0..AREA).filter(|pixel| holes >> pixel & 1 == 1) {
        (starts[count], count) = (pixel * PLANES, count + 1);
    }
    let (starts, mut values) = (&starts[..count], [Pixel::default(); AREA]);
    let pixel = |row: &Row, start: usize| -> Pixel { row.as_chunks().0[start / PLANES] };
    for (i, &top) in starts.iter().enumerate() {
        for (j, &left) in starts.iter().enumerate().skip(i) {
            for (to, row) in system[i][j].iter_mut().zip(&inverse[top..top + PLANES]) {
                *to = pixel(row, left);
            }
        }
        values[i] = pixel(correction, top);
    }
    solve(system, &mut values[..count]);
    // A local sum stays in registers.
    let mut sum = *correction;
    for (&start, values) in starts.iter().zip(values) {
        for (sample, value) in (start..).zip(values) {
            residual[sample] = -value;
            add_scaled(simd, &mut sum, -value, &inverse[sample]);
        }
    }
    *correction = sum;
}
