//! One test of each pixel's residual, at any width and any number of bands: noise, fault or scene.
//!
//! A run of bands is a fault if the field cannot explain it, if it rises abruptly along the spectrum,
//! and if the pixels around do not share it. Optics spread whatever is real, one way or the other.

mod judge;
mod partial_stripes;
mod runs;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::levels::{AT_FLOOR, AT_RAIL};
use crate::change::{DESTRIPED, REPLACED};
use crate::linalg::{add_scaled, median};
use crate::spectral::{Field, LOST, Residuals, Spectra};
use judge::Place;
use runs::{Evidence, Freed, Offset, Precision};

/// Outliers are taken to be at least this common, and at most this.
const RATES: [f32; 2] = [1e-5, 0.4];
/// What q must exceed at the highest rate.
const LEAST_THRESHOLD: f32 = 7.0;
/// What it must exceed in a sample that lies in a pile of zeros, if its band is not crowded and if it is.
const FLOOR_THRESHOLDS: [f32; 2] = [9.0, 4.0];
/// A flag of a sample, beside those of [`change`](crate::change): it lay in a stripe over a part of a line.
pub(super) const PARTIAL_STRIPE: u8 = 32;

/// What the crops have shown of a scene's outliers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Outliers {
    /// The share of each band's samples that are outliers. Where they are common, less shows one.
    pub rates: Vec<f32>,
    /// For each band, whether faults are so common that neighbours often share one by chance.
    pub is_crowded: Vec<bool>,
    /// For each band, the least that one is off by. A few counts are never one, however dark the band.
    pub least_sizes: Vec<f32>,
    /// The usual distance of a pixel from its prediction, for each band that it has.
    pub usual_scale: f32,
}

impl Outliers {
    /// Before any has been seen.
    pub fn new(least_sizes: Vec<f32>) -> Self {
        let bands = least_sizes.len();
        Self {
            rates: vec![0.0; bands],
            is_crowded: vec![false; bands],
            least_sizes,
            usual_scale: 1.0,
        }
    }

    /// Counts the faults of the screened `crops`. Only those that are scattered make the next one likelier.
    /// What lies in patches may be a material that the model lacks, and must not be taken ever more readily.
    pub fn learn_rates(&mut self, crops: &[Spectra]) {
        const CROWDED: f32 = 0.02;
        let bands = self.rates.len();
        // For each band and for faults off a rail and at one: how many, and how many neighbours they have of their kind.
        let (mut counts, mut pixels) = (vec![[[0.0_f32; 2]; 2]; bands], 0.0);
        for (crop, pixel) in crops.iter().flat_map(|crop| {
            (0..crop.pixels.len()).filter(|&at| crop.is_measured(at)).map(move |at| (crop, at))
        }) {
            pixels += 1.0;
            let kind = |pixel: usize, band: usize| {
                let flag = crop.flags(pixel)[band];
                (flag & REPLACED != 0).then_some(usize::from(flag & AT_RAIL != 0))
            };
            for (band, own) in
                crop.lost_bands(pixel).filter_map(|band| Some((band, kind(pixel, band)?)))
            {
                let alike = crop
                    .measured_at(pixel, &Spectra::SIDES)
                    .filter(|&other| kind(other, band) == Some(own))
                    .count();
                counts[band][own] =
                    [counts[band][own][0] + 1.0, counts[band][own][1] + alike as f32];
            }
        }
        let scattered = |[count, alike]: [f32; 2]| {
            let rate = count / f32::max(pixels, 1.0);
            rate * ((1.0 - alike / (4.0 * count).max(1.0)) / (1.0 - rate).max(1e-3))
                .min(1.0)
                .powi(8)
        };
        self.rates = counts.iter().map(|it| scattered(it[0])).collect();
        self.is_crowded =
            counts.iter().map(|it| scattered(it[0]) + scattered(it[1]) > CROWDED).collect();
    }

    /// The chance that an outlier of `band` was real after all.
    pub fn doubt(&self, band: usize) -> f32 {
        (RATES[0] / self.rates[band].max(RATES[0])).clamp(1e-3, 0.25)
    }

    /// Flags the outliers of `spectra`, whose lost samples have been estimated, and says if there are any.
    ///
    /// If there is anyone to tell, stripes over a part of a line are taken out first. `on_stripe` hears
    /// the place of each of their samples, and its value before and after.
    pub fn flag(
        &self,
        field: &Field,
        spectra: &mut Spectra,
        on_stripe: Option<impl FnMut(usize, [f32; 2])>,
    ) -> bool {
        let (bands, count) = (self.rates.len(), field.factor_count());
        let (marginal, mut residuals) =
            (Precision::new(&field.marginal_precision()), field.residuals(spectra));
        if let Some(mut on_stripe) = on_stripe {
            let stripes = self.partial_stripes(&marginal, spectra, &residuals.gradients);
            for (pixel, Offset { band, size, .. }) in stripes.iter().flat_map(|it| {
                it.pixels.iter().flat_map(|&at| it.offsets.iter().map(move |&to| (at, to)))
            }) {
                let (at, values) = (pixel * bands + band, spectra.cube.values_mut());
                on_stripe(at, [values[at], values[at] - size]);
                values[at] -= size;
                spectra.flags[at] |= DESTRIPED | PARTIAL_STRIPE;
            }
            if !stripes.is_empty() {
                drop(residuals);
                residuals = field.residuals(spectra);
            }
        }

        // Each pixel is first judged by itself, so that its outliers do not mislead its neighbours.
        let mut mended = residuals.factors.clone();
        let alone = self.search(
            &marginal,
            spectra,
            &residuals,
            |_| [1.0; 2],
            |_, freed| Some(Freed { others: Vec::new(), ..freed }),
        );
        let mut explained = vec![0.0; spectra.pixels.len()];
        for &(pixel, ref freed) in &alone {
            explained[pixel] = residuals.distances[pixel] - freed.distance;
            for &Offset { band, size, .. } in &freed.bands {
                add_scaled(
                    &mut mended[pixel * count..][..count],
                    -size,
                    field.factors_of_band(band),
                );
            }
        }

        field.condition(&mut residuals, &field.medians_beside(spectra, &mended));
        let scale = |at: usize| {
            (residuals.distances[at] - explained[at]) / (bands - spectra.lost_count(at)) as f32
        };
        let scales: Vec<f32> = (0..explained.len()).map(scale).collect();
        let scales_of = |pixel: usize| {
            let around =
                median(spectra.measured_at(pixel, &Spectra::AROUND).map(|at| scales[at].into()));
            [(around.unwrap_or(1.0) as f32).max(self.usual_scale), self.usual_scale]
        };
        let conditional = Precision::new(&field.conditional_precision());
        let faults = self.search(&conditional, spectra, &residuals, scales_of, |pixel, freed| {
            let place = Place { spectra, pixel, suspects: &alone };
            Some(self.faults(&freed, &place, &conditional)).filter(|faults| !faults.is_empty())
        });
        for (pixel, faults) in &faults {
            faults.iter().for_each(|band| spectra.flags[pixel * bands + band] |= REPLACED);
        }
        !faults.is_empty()
    }

    /// What `judge` makes of the runs of each pixel that has any. `scales` gives that around a pixel, and
    /// the least.
    fn search<T: Send>(
        &self,
        precision: &Precision,
        spectra: &Spectra,
        residuals: &Residuals,
        scales: impl Fn(usize) -> [f32; 2] + Sync,
        judge: impl Fn(usize, Freed) -> Option<T> + Sync,
    ) -> Vec<(usize, T)> {
        let bands = self.rates.len();
        let threshold = |(&rate, size): (&f32, &f32)| match *size < f32::MAX {
            true => LEAST_THRESHOLD + 2.2 * (RATES[1] / rate.clamp(RATES[0], RATES[1])).ln(),
            false => f32::INFINITY,
        };
        let usual: Vec<f32> = self.rates.iter().zip(&self.least_sizes).map(threshold).collect();
        let at_floor: Vec<f32> =
            self.is_crowded.iter().map(|&it| FLOOR_THRESHOLDS[usize::from(it)]).collect();
        let examine = |thresholds: &mut Vec<f32>, pixel: usize| {
            for ((threshold, (&usual, &at_floor)), flag) in
                thresholds.iter_mut().zip(usual.iter().zip(&at_floor)).zip(spectra.flags(pixel))
            {
                let own = if flag & AT_FLOOR == 0 { usual } else { at_floor };
                *threshold = if flag & LOST == 0 { own } else { f32::INFINITY };
            }
            let [scale_around, least_scale] = scales(pixel);
            let freed = precision.search(&Evidence {
                gradient: &residuals.gradients[pixel * bands..][..bands],
                distance: residuals.distances[pixel],
                thresholds,
                lost: &if spectra.lost_count(pixel) > 0 {
                    spectra.lost_bands(pixel).collect()
                } else {
                    Vec::new()
                },
                scale_around,
                least_scale,
            })?;
            Some((pixel, judge(pixel, freed)?))
        };
        let pixels = (0..spectra.pixels.len()).into_par_iter().with_min_len(64);
        let pixels = pixels.filter(|&pixel| spectra.is_measured(pixel));
        pixels.map_init(|| usual.clone(), examine).flatten().collect()
    }
}
