//! Sums of the residual along each line, for each band, with less weight on what lies far from the
//! line's own level. So a stripe counts in full, and the spikes on it do not.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::levels::{Levels, has_scene};
use super::shared::lines::LinedCube;
use crate::launch::{Kernel, flat_cost, flat_workgroups};
use crate::simd::for_chunks;

/// The sums, in their order. x is the whitened estimate, r the whitened residual and w its weight.
#[derive(Clone, Copy, Debug)]
pub enum LineSum {
    /// w.
    W,
    /// wr.
    Wr,
    /// wx.
    Wx,
    /// wx².
    Wxx,
    /// wrx.
    Wrx,
    /// wr².
    Wrr,
    /// 1, over the pixels that have any band.
    Pixels,
    /// x, over the same.
    X,
}

impl LineSum {
    /// How many there are.
    pub const COUNT: usize = SUMS;
}

const SUMS: usize = 8;
/// From the plain mean, Cauchy's weights settle in about this many rounds.
const ROUNDS: usize = 6;
/// The distance, in standard deviations, at which a sample counts half. It loses 2% of the precision
/// on Gaussian noise.
const HALF_WEIGHT: f32 = 3.0;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct LineSums(pub LinedCube);

impl Kernel<5> for LineSums {
    const SHADER: Shader = cubemend_shaders::LINE_SUMS;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.0.lines * self.0.bands)
    }

    fn cost(&self) -> u32 {
        flat_cost(self.0.rows.max(self.0.cols) * LineSum::COUNT as u32)
    }

    fn twin(&self, [levels, shifts, spectra, estimate, states]: [&[f32]; 5], sums: &mut [f32]) {
        let bands = self.0.bands as usize;
        for_chunks(
            sums,
            SUMS * bands,
            #[inline(always)]
            |offset, sums| {
                let levels = Levels::new(levels, bands);
                let pixels = self.0.pixels_of(offset / sums.len(), shifts);
                let pixels: Vec<_> = pixels.filter(|&pixel| has_scene(states[pixel])).collect();
                // For each pixel: its residuals, its estimates, and 1 for each sample that counts.
                let mut line = vec![0.0; pixels.len() * 3 * bands];
                for (pixel, target) in pixels.iter().zip(line.chunks_exact_mut(3 * bands)) {
                    let (y, fit) =
                        (&spectra[pixel * bands..][..bands], &estimate[pixel * bands..][..bands]);
                    let [r, x, counts] = rows(target, bands);
                    for b in 0..bands {
                        let is_measured = !y[b].is_nan() & !levels.is_rail(y[b], b);
                        x[b] = levels.whitened(fit[b], b);
                        r[b] = if is_measured { levels.whitened(y[b], b) - x[b] } else { 0.0 };
                        counts[b] = f32::from(is_measured);
                    }
                }
                add_up(&mut line, sums, bands);
            },
        );
    }
}

#[inline(always)]
fn add_up(line: &mut [f32], sums: &mut [f32], bands: usize) {
    let mut scratch = vec![0.0; 2 * bands];
    let [centre, weight] = rows(&mut scratch, bands);
    for round in 0..ROUNDS {
        sums.fill(0.0);
        let [w, wr, wx, wxx, wrx, wrr, pixels, xs] = rows(sums, bands);
        let sharpness = if round == 0 { 0.0 } else { HALF_WEIGHT.recip() };
        for pixel in line.chunks_exact_mut(3 * bands) {
            let [r, x, counts] = rows(pixel, bands);
            for b in 0..bands {
                weight[b] = counts[b] / (1.0 + (sharpness * (r[b] - centre[b])).powi(2));
            }
            let add = |sums: &mut [f32], a: &[f32], b: &[f32]| {
                let terms = weight.iter().zip(a).zip(b);
                sums.iter_mut().zip(terms).for_each(|(sum, ((w, a), b))| *sum += w * a * b);
            };
            add(w, counts, counts);
            add(wr, r, counts);
            if round + 1 == ROUNDS {
                add(wx, x, counts);
                add(wxx, x, x);
                add(wrx, r, x);
                add(wrr, r, r);
                pixels.iter_mut().for_each(|count| *count += 1.0);
                xs.iter_mut().zip(x).for_each(|(sum, x)| *sum += *x);
            }
        }
        for b in 0..bands {
            centre[b] = wr[b] / w[b].max(1e-30);
        }
    }
}

#[inline(always)]
fn rows<const N: usize>(values: &mut [f32], len: usize) -> [&mut [f32]; N] {
    let mut rows = values.chunks_exact_mut(len);
    std::array::from_fn(|_| &mut rows.next().expect("there are N rows")[..len])
}
