//! Rounding to integers that keeps totals.

use crate::{NoData, Sample, Samples, with_sample_type};

/// Values from this size on are simply rounded. That can change their total by 0.8% at the most.
const LARGE: f64 = 64.0;

/// The share of the carried error that is added to each value. With all of it, as in plain error
/// diffusion, the variance of the rounding would double. With this share it grows by about 3%, and
/// a total is still kept to within a few tens of counts.
const FEEDBACK: f64 = 1.0 / 32.0;

/// Rounds a run of spectra so that small counts keep their totals, in each band and in each pixel.
///
/// Rounding to the nearest would make nothing of an image of 0.2 counts in each sample. So what is
/// rounded away is carried along, both from sample to sample and within each band, and tips later
/// values to the other side. No value moves by 1 or more, and so an integer stays as it is.
#[derive(Clone, Debug)]
pub struct Rounding {
    /// What has been rounded away so far.
    lost: f64,
    lost_in_band: Vec<f64>,
}

impl Rounding {
    /// Starts a run of spectra that have this many bands.
    pub fn new(bands: usize) -> Self {
        Self { lost: 0.0, lost_in_band: vec![0.0; bands] }
    }

    /// As [`Samples::store`], for the next spectra of the run.
    pub fn store(&mut self, samples: &mut Samples, values: &[f64], no_data: &NoData) {
        samples.store(values, no_data);
        if samples.sample_type().is_float() {
            return;
        }
        let bands = self.lost_in_band.len();
        with_sample_type!(samples.sample_type(), T => {
            let spectra = bytemuck::cast_slice_mut::<u8, T>(samples.bytes_mut()).chunks_mut(bands);
            for (samples, values) in spectra.zip(values.chunks(bands)) {
                self.tip_small(samples, values, no_data);
            }
        });
    }

    fn tip_small<T: Sample>(&mut self, samples: &mut [T], values: &[f64], no_data: &NoData) {
        if !values.iter().fold(false, |any, value| any | (value.abs() < LARGE)) {
            return;
        }
        // More than it takes to tip any value would only be a debt that others pay for long after.
        let carry = |lost: f64| lost.clamp(-1.0 / FEEDBACK, 1.0 / FEEDBACK);
        for ((sample, &value), in_band) in
            samples.iter_mut().zip(values).zip(&mut self.lost_in_band)
        {
            if value.abs() < LARGE {
                let shift = (FEEDBACK * (self.lost + *in_band)).clamp(-0.499, 0.499);
                *sample = no_data.nearest_valid(value + shift);
                // What the type's range or a no-data value forces is no error of rounding.
                let error = Some(value - sample.to_f64()).filter(|e| e.abs() < 1.0).unwrap_or(0.0);
                (self.lost, *in_band) = (carry(self.lost + error), carry(*in_band + error));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::{SampleType, Shape};

    const SHAPE: Shape = Shape::new(50, 60, 100);

    /// `value(pixel, band)` for each sample, and what `u16` makes of that.
    fn rounded(mut value: impl FnMut(usize, usize) -> f64) -> (Vec<f64>, Vec<f64>) {
        let values: Vec<_> = (0..SHAPE.samples()).map(|at| value(at / 100, at % 100)).collect();
        let mut samples = Samples::zeros(SHAPE, SampleType::U16);
        Rounding::new(SHAPE.bands).store(&mut samples, &values, &NoData::default());
        (values, samples.map(|sample| sample))
    }

    #[test]
    fn sparse_counts_keep_their_totals_in_each_band_and_pixel() {
        let (rates, counts) = rounded(|pixel, band| {
            let line = if (40..44).contains(&band) { 3.3 } else { 0.0 };
            (0.02 + 0.002 * band as f64 + line) * (1.0 + 0.5 * (pixel as f64 / 40.0).sin())
        });
        let errors: Vec<_> = counts.iter().zip(&rates).map(|(count, rate)| count - rate).collect();
        assert!(errors.iter().all(|error| error.abs() < 1.0));
        // Of 75,000 counts in all, at least 60 in a band, and 25 in a pixel.
        assert!(errors.iter().sum::<f64>().abs() < 20.0);
        for band in 0..100 {
            let [error, total] =
                [&errors, &rates].map(|all| all[band..].iter().step_by(100).sum::<f64>());
            assert!(error.abs() < 12.0 + 0.002 * total, "{error} of {total} in band {band}");
        }
        let in_pixels = errors.chunks(100).map(|pixel| pixel.iter().sum::<f64>().powi(2));
        assert!((in_pixels.sum::<f64>() / 3000.0).sqrt() < 1.5);
    }

    #[test]
    fn ordinary_values_are_hardly_further_off_than_the_nearest() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (values, counts) = rounded(|_, _| rng.random_range(5.0..60.0));
        let squares: f64 = values.iter().zip(&counts).map(|(a, b)| (a - b).powi(2)).sum();
        assert!(squares / (SHAPE.samples() as f64) < 1.04 / 12.0);
        let (values, counts) = rounded(|_, band| if band < 9 { 0.3 } else { 64.4 + band as f64 });
        assert!(
            values.iter().zip(counts).all(|(&value, count)| value < 1.0 || count == value.round())
        );
    }

    #[test]
    fn integers_and_kept_samples_stay_and_clamping_leaves_no_debt() {
        let pattern = [0.45, 7.0, f64::NAN, -30.0, 0.0];
        let (_, counts) = rounded(|_, band| pattern[band % 5]);
        assert!(counts.chunks(5).all(|counts| counts[1..] == [7.0, 0.0, 0.0, 0.0]));
        let mean = counts.iter().step_by(5).sum::<f64>() / 60_000.0;
        assert!((mean - 0.45).abs() < 0.001, "{mean}");
    }
}
