//! Tests the residual against white noise: by the energy of each pixel, and by the sum over each
//! window of 3 × 3 pixels and 3 bands.

use bytemuck::{NoUninit, cast_slice_mut};
use cubemend_shaders::Shader;

use super::shared::rare::Extent;
use crate::launch::{Kernel, flat_cost, flat_workgroups};
use crate::simd::for_chunks;

/// Between these z-scores a residual goes from dropped to kept. Noise alone passes the first a few
/// times in a million.
pub(crate) const LEAST_Z: f32 = 4.5;
pub(crate) const FULL_Z: f32 = 6.5;

/// The twin takes rows in strips, so that the residual is never held whole.
const STRIP: usize = 32;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct RareTest(pub Extent);

impl Kernel<3> for RareTest {
    const SHADER: Shader = cubemend_shaders::RARE_TEST;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.0.rows * self.0.cols * self.0.words() as u32)
    }

    fn cost(&self) -> u32 {
        flat_cost(self.0.bands + 4 * 27)
    }

    fn twin(&self, [observed, repaired, whiten]: [&[f32]; 3], significance: &mut [f32]) {
        let ([rows, cols, bands], words) = (self.0.dims(), self.0.words());
        let line = cols * bands;
        for_chunks(
            significance,
            STRIP * cols * words,
            #[inline(always)]
            |offset, strip| {
                let top = offset / (cols * words);
                let mut residuals = [(); 3].map(|()| vec![0.0; line]);
                let mut lines = strip.chunks_exact_mut(cols * words);
                // Each row is loaded a turn before it is the middle one.
                for row in top.saturating_sub(1)..=rows {
                    residuals.rotate_left(1);
                    if row < rows {
                        let [observed, repaired] = [observed, repaired].map(|of| &of[row * line..]);
                        load(&mut residuals[2], observed, repaired, whiten);
                    } else {
                        residuals[2].fill(0.0);
                    }
                    if row > top {
                        let Some(bytes) = lines.next() else { break };
                        test(
                            &residuals,
                            &observed[(row - 1) * line..],
                            bands,
                            cast_slice_mut(bytes),
                        );
                    }
                }
            },
        );
    }
}

/// One row's residual in units of the noise; zero where nothing was observed.
#[inline(always)]
fn load(residual: &mut [f32], observed: &[f32], repaired: &[f32], whiten: &[f32]) {
    let bands = whiten.len();
    let spectra = observed.chunks_exact(bands).zip(repaired.chunks_exact(bands));
    for (residual, (observed, repaired)) in residual.chunks_exact_mut(bands).zip(spectra) {
        for (((value, y), x), whiten) in residual.iter_mut().zip(observed).zip(repaired).zip(whiten)
        {
            *value = if y.is_nan() { 0.0 } else { (y - x) * whiten };
        }
    }
}

/// Tests the middle one of three rows of residuals.
#[inline(always)]
fn test([above, here, below]: &[Vec<f32>; 3], observed: &[f32], bands: usize, bytes: &mut [u8]) {
    let line = here.len();
    // Sums down the three rows, with a pixel of zeros at each end.
    let mut columns = vec![0.0; line + 2 * bands];
    for (((sum, a), b), c) in columns[bands..].iter_mut().zip(above).zip(here).zip(below) {
        *sum = a + b + c;
    }
    let to_z_score = (9.0 * bands.min(3) as f32).sqrt().recip();
    let (mut square, mut z_scores) = (vec![0.0; bands + 2], vec![0.0_f32; bands]);
    let pitch = bytes.len() / (line / bands);
    bytes.fill(0);
    for (start, bytes) in (0..line).step_by(bands).zip(bytes.chunks_exact_mut(pitch)) {
        bytes[bands] = byte(energy_score(&here[start..][..bands], &observed[start..][..bands]));
        let [left, own, right] = [0, 1, 2].map(|at| &columns[start + at * bands..][..bands]);
        for (((sum, a), b), c) in square[1..].iter_mut().zip(left).zip(own).zip(right) {
            *sum = a + b + c;
        }
        let mut any = false;
        for (((z, a), b), c) in z_scores.iter_mut().zip(&square).zip(&square[1..]).zip(&square[2..])
        {
            *z = (a + b + c).abs() * to_z_score;
            any |= *z > LEAST_Z;
        }
        if any {
            bytes.iter_mut().zip(&z_scores).for_each(|(to, &z)| *to = byte(z));
        }
    }
}

/// The z-score of a pixel's χ², by Wilson and Hilferty's cube root.
#[inline(always)]
fn energy_score(residual: &[f32], observed: &[f32]) -> f32 {
    // Partial sums, since a single running sum of floats cannot be vectorised.
    let mut energies = [0.0; 16];
    let (chunks, rest) = residual.as_chunks::<16>();
    for chunk in chunks {
        for lane in 0..16 {
            energies[lane] += chunk[lane] * chunk[lane];
        }
    }
    let energy: f32 = energies.iter().sum::<f32>() + rest.iter().map(|r| r * r).sum::<f32>();
    let count = observed.iter().map(|value| u32::from(!value.is_nan())).sum::<u32>().max(1) as f32;
    let variance = 2.0 / (9.0 * count);
    ((energy / count).cbrt() - 1.0 + variance) / variance.sqrt()
}

#[inline(always)]
fn byte(z_score: f32) -> u8 {
    // The cast saturates at both ends.
    (255.0 * (z_score - LEAST_Z) / (FULL_Z - LEAST_Z)) as u8
}
