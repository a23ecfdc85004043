//! Sums of the residual along each row, for each band.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::levels::{Levels, has_scene};
use crate::launch::{Kernel, flat_cost, flat_workgroups};
use crate::simd::for_chunks;

/// The sums, in their order. All but the last two are over the samples that were kept. x is the
/// whitened estimate and r the whitened residual, which is clipped in products.
#[derive(Clone, Copy, Debug)]
pub enum BandSum {
    /// 1.
    Count,
    /// r.
    Residual,
    /// The root of r's size in standard deviations.
    Root,
    /// x.
    Estimate,
    /// x².
    EstimateSquared,
    /// r²x.
    SquareByEstimate,
    /// r².
    Square,
    /// r times that of the next band.
    NextBand,
    /// r times that of the band after it.
    SecondBand,
    /// r times that of the next row.
    NextRow,
    /// r times that of the next column.
    NextColumn,
    /// 1, over the samples that lie within two standard deviations.
    Near,
    /// The root of r's size, over those.
    NearRoot,
    /// 1, over the rejected samples that are not at a rail.
    Outliers,
    /// 1, over those that are.
    Stuck,
}

pub(crate) const SUMS: usize = 15;
const NEAR_ROOT: f32 = std::f32::consts::SQRT_2;
/// In standard deviations: beyond any noise, yet a few targets cannot outweigh the rest.
const CLIP: f32 = 6.0;

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct BandSums {
    pub rows: u32,
    pub cols: u32,
    pub bands: u32,
}

impl Kernel<5> for BandSums {
    const SHADER: Shader = cubemend_shaders::BAND_SUMS;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.rows * self.bands)
    }

    fn cost(&self) -> u32 {
        flat_cost(self.cols * SUMS as u32)
    }

    fn twin(&self, [levels, spectra, kept, estimate, states]: [&[f32]; 5], sums: &mut [f32]) {
        let [rows, cols, bands] = [self.rows, self.cols, self.bands].map(|len| len as usize);
        sums.fill(0.0);
        for_chunks(
            sums,
            SUMS * bands,
            #[inline(always)]
            |offset, sums| {
                let (row, levels) = (offset / sums.len(), Levels::new(levels, bands));
                // The clipped residuals of this row and the next, with zeros beyond their ends.
                let pitch = bands + 2;
                let mut clipped = vec![0.0; 2 * (cols + 1) * pitch];
                let pixels = (row * cols..(row + 2).min(rows) * cols).enumerate();
                for (at, pixel) in pixels.filter(|&(_, pixel)| has_scene(states[pixel])) {
                    let (y, x) =
                        (&kept[pixel * bands..][..bands], &estimate[pixel * bands..][..bands]);
                    let target = &mut clipped[(at + at / cols) * pitch..][..bands];
                    for band in 0..bands {
                        let r = levels.whitened(y[band], band) - levels.whitened(x[band], band);
                        target[band] = if r.is_nan() { 0.0 } else { r.clamp(-CLIP, CLIP) };
                    }
                }
                let [mut y, mut x, mut roots] = [(); 3].map(|()| vec![0.0; bands]);
                for (col, pixel) in (row * cols..(row + 1) * cols).enumerate() {
                    let start = pixel * bands;
                    let (given, kept) = (&spectra[start..][..bands], &kept[start..][..bands]);
                    let is_lost = |b: usize| kept[b].is_nan() & !given[b].is_nan();
                    let is_rail = |b: usize| levels.is_rail(given[b], b);
                    add(sums, BandSum::Outliers, bands, |b| f32::from(is_lost(b) & !is_rail(b)));
                    add(sums, BandSum::Stuck, bands, |b| f32::from(is_lost(b) & is_rail(b)));
                    if !has_scene(states[pixel]) {
                        continue;
                    }
                    let (y, x, fit) =
                        (&mut y[..bands], &mut x[..bands], &estimate[start..][..bands]);
                    for b in 0..bands {
                        let both = (levels.whitened(kept[b], b), levels.whitened(fit[b], b));
                        (y[b], x[b]) = if kept[b].is_nan() { (0.0, 0.0) } else { both };
                    }
                    let shifted = |by: usize| &clipped[col * pitch + by..][..bands];
                    let r = shifted(0);
                    add(sums, BandSum::Count, bands, |b| f32::from(!kept[b].is_nan()));
                    add(sums, BandSum::Residual, bands, |b| y[b] - x[b]);
                    let roots = &mut roots[..bands];
                    for b in 0..bands {
                        roots[b] = levels.deviation(y[b], x[b], b).sqrt();
                    }
                    let is_near = |b: usize| f32::from((roots[b] < NEAR_ROOT) & !kept[b].is_nan());
                    add(sums, BandSum::Root, bands, |b| roots[b]);
                    add(sums, BandSum::Near, bands, is_near);
                    add(sums, BandSum::NearRoot, bands, |b| is_near(b) * roots[b]);
                    add(sums, BandSum::Estimate, bands, |b| x[b]);
                    add(sums, BandSum::EstimateSquared, bands, |b| x[b] * x[b]);
                    add(sums, BandSum::SquareByEstimate, bands, |b| r[b] * r[b] * x[b]);
                    for (sum, other) in [
                        (BandSum::Square, r),
                        (BandSum::NextBand, shifted(1)),
                        (BandSum::SecondBand, shifted(2)),
                        (BandSum::NextRow, shifted((cols + 1) * pitch)),
                        (BandSum::NextColumn, shifted(pitch)),
                    ] {
                        let other = &other[..bands];
                        add(sums, sum, bands, |b| r[b] * other[b]);
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn add(sums: &mut [f32], sum: BandSum, bands: usize, term: impl Fn(usize) -> f32) {
    let totals = &mut sums[sum as usize * bands..][..bands];
    for band in 0..bands {
        totals[band] += term(band);
    }
}
