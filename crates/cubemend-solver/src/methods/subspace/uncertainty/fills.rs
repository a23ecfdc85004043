//! The check of the estimates for pixels that lack only some bands.
//!
//! Observed samples are hidden in the pattern of the missing ones, and estimated both by the field and
//! by plain interpolation. That shows which to use, and how far the field's own variances are off.

use serde::{Deserialize, Serialize};

use super::super::hiding::{Gaps, Holes};
use super::curvature::Curvature;
use crate::change::FILLED;
use crate::context::Rng;
use crate::spectral::{Field, LOST, Spectra, interpolate};

/// Fewer hidden samples than this decide nothing. A band with as few is taken to be like the others.
const FEWEST_SAMPLES: f64 = 32.0;
/// Interpolation must have under this share of the field's squared error to take its place.
const CLEARLY_BETTER: f64 = 0.9;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FillCheck {
    /// For each band, the true squared error over the one that the field expects.
    factors: Vec<f32>,
    curvatures: Vec<Curvature>,
    pub prefers_interpolation: bool,
}

/// Sums over the hidden samples of one band.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    expected: f64,
    /// The squared errors of the field, and of interpolation.
    errors: [f64; 2],
}

impl FillCheck {
    /// `gaps` says what each of the screened `crops` was given without.
    pub fn new(field: &Field, crops: &[Spectra], gaps: &[Gaps], rng: &mut Rng) -> Self {
        let bands = field.mean.len();
        let mut sums = vec![Sums::default(); bands];
        let holes = Holes::find(gaps, |lost| lost.contains(&true) && lost.contains(&false));
        for (holes, (crop, gaps)) in
            holes.iter().flat_map(|it| std::iter::repeat(it).zip(crops.iter().zip(gaps)))
        {
            let mut hidden = crop.clone();
            let samples = holes.hide_samples(gaps, rng);
            samples.iter().for_each(|&at| hidden.flags[at] |= FILLED);
            let mut plain = hidden.clone();
            field.fill(&mut hidden);
            interpolate(&mut plain, &field.mean);
            let expected = expected_variances(field, &hidden);
            for at in samples
                .into_iter()
                .filter(|&at| hidden.is_measured(at / bands) && crop.flags[at] & LOST == 0)
            {
                let sums = &mut sums[at % bands];
                (sums.count, sums.expected) =
                    (sums.count + 1.0, sums.expected + f64::from(expected[at]));
                for (sum, estimate) in sums.errors.iter_mut().zip([&hidden, &plain]) {
                    *sum += f64::from(estimate.cube.values()[at] - crop.cube.values()[at]).powi(2);
                }
            }
        }
        let total = |term: &dyn Fn(&Sums) -> f64| sums.iter().map(term).sum::<f64>();
        let prefers_interpolation = total(&|it| it.count) >= FEWEST_SAMPLES
            && total(&|it| it.errors[1]) < CLEARLY_BETTER * total(&|it| it.errors[0]);
        // The sum of the ratios of a band's samples, were they all as its mean is.
        let ratios = |it: &Sums| {
            it.count * it.errors[usize::from(prefers_interpolation)] / it.expected.max(1e-60)
        };
        let usual = (total(&ratios) + FEWEST_SAMPLES) / (total(&|it| it.count) + FEWEST_SAMPLES);
        let factor = |it: &Sums| {
            let factor = (ratios(it) + FEWEST_SAMPLES * usual) / (it.count + FEWEST_SAMPLES);
            beyond_chance(factor as f32, (it.count + FEWEST_SAMPLES) as f32)
        };
        Self {
            factors: sums.iter().map(factor).collect(),
            curvatures: Curvature::find(field, crops),
            prefers_interpolation,
        }
    }

    /// The variance of the estimate of each lost sample of a measured pixel, noise included.
    pub fn variances(&self, field: &Field, spectra: &Spectra) -> Vec<f32> {
        let mut variances = expected_variances(field, spectra);
        variances
            .iter_mut()
            .zip(self.factors.iter().cycle())
            .for_each(|(it, factor)| *it *= factor);
        for (pixel, variances) in variances.chunks_exact_mut(self.factors.len()).enumerate() {
            for curvature in
                self.curvatures.iter().filter(|it| spectra.flags(pixel)[it.band] & LOST != 0)
            {
                variances[curvature.band] += curvature.variance(spectra.spectrum(pixel));
            }
        }
        variances
    }
}

/// A pixel that is far from the model in the bands that it has is so in the others too.
fn expected_variances(field: &Field, spectra: &Spectra) -> Vec<f32> {
    /// The model's own scale counts as much as this many of a pixel's bands.
    const FREEDOM: f32 = 2.0;
    let (bands, mut variances) = (field.mean.len(), field.fill_variances(spectra));
    if variances.iter().any(|&variance| variance > 0.0) {
        for (pixel, distance) in field.residuals(spectra).distances.into_iter().enumerate() {
            let freedom = FREEDOM + (bands - spectra.lost_count(pixel)) as f32;
            let scale = beyond_chance((FREEDOM + distance) / freedom, freedom);
            variances[pixel * bands..][..bands].iter_mut().for_each(|variance| *variance *= scale);
        }
    }
    variances
}

/// A mean of `count` squares that should be 1, drawn towards 1 by what chance explains. Most of a fill's
/// variance is noise, which is subtracted later, so chance would be all that is left.
fn beyond_chance(mean: f32, count: f32) -> f32 {
    1.0 + (mean - 1.0) * (1.0 - 18.0 / count / (mean - 1.0).powi(2)).max(0.0)
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;
    use cubemend_cube::{Cube, Damage, Observation, Shape};

    use super::*;
    use crate::auto::Auto;
    use crate::context::Context;
    use crate::sensor;
    use crate::settings::Faults;

    /// Two bands of one smooth image. The second has this `sign`.
    fn scene(sign: f32) -> Cube {
        let image = |row: usize, col: usize| (0.2 * row as f32).sin() * (0.15 * col as f32).cos();
        let clean = Cube::from_fn(Shape::new(40, 40, 2), |row, col, band| {
            image(row, col) * [1.0, sign][band]
        });
        Damage { samples: 0.1, noise: [0.01; 2], ..Damage::default() }.apply(&clean, 1)
    }

    #[test]
    fn interpolation_takes_over_only_from_a_model_that_is_wrong() {
        let device = Device::cpu();
        let context = Context::new(0, &device, &());
        let fit = |sign| {
            sensor::fit(
                vec![Spectra::new(scene(sign), None)],
                Auto::FromData,
                Faults::default(),
                context,
            )
            .unwrap()
        };
        let (own, gaps) = (fit(1.0), [Gaps::of(&Observation::from(scene(1.0)), &[0, 1])]);
        let prefers = |field| {
            FillCheck::new(field, &own.crops, &gaps, &mut context.rng("test")).prefers_interpolation
        };
        assert_eq!([prefers(&own.field), prefers(&fit(-1.0).field)], [false, true]);
    }
}
