//! The state of the fit before its first round.

use super::weights::{self, INCOMPLETE_WEIGHT};
use super::{State, first_screen, values};
use crate::auto::Auto;
use crate::context::Context;
use crate::linalg::{Matrix, Vector};
use crate::sensor::levels::{self, FEWEST_COUNTS};
use crate::sensor::lines::Lines;
use crate::sensor::model::{Sensor, Shares, mark_pixels};
use crate::sensor::outliers::Outliers;
use crate::settings::{Fault, Faults};
use crate::spectral::noise::{Correlation, finest_detail};
use crate::spectral::{Pixel, Spectra, interpolate};

impl State {
    pub fn start(
        mut marked: Vec<Spectra>,
        given_noise: Auto<f32>,
        ignored: Faults,
        context: Context,
    ) -> Self {
        /// If constant areas leave fewer pixels than this share, they are what the scene is like.
        const FEWEST_MEASURED: f64 = 0.05;
        let (bands, seeks_outliers) = (marked[0].shape().bands, !ignored.contains(Fault::Outliers));
        marked.iter_mut().for_each(|crop| mark_pixels(crop, seeks_outliers));
        let count = |kind: Pixel| {
            marked.iter().flat_map(|crop| &crop.pixels).filter(|&&it| it == kind).count() as f64
        };
        if count(Pixel::Measured) < FEWEST_MEASURED * count(Pixel::Constant) {
            let constant = marked
                .iter_mut()
                .flat_map(|crop| &mut crop.pixels)
                .filter(|it| **it == Pixel::Constant);
            constant.for_each(|pixel| *pixel = Pixel::Measured);
        }
        let levels = levels::measure(&marked);
        let (medians, steps): (Vec<f32>, Vec<f32>) =
            levels.iter().map(|it| (it.median, it.step)).unzip();
        let least_sizes = steps.iter().map(|step| FEWEST_COUNTS * step).collect();
        let mut sensor = Sensor {
            lines: Lines::default(),
            unpredicted: vec![0.0; bands],
            outliers: seeks_outliers.then(|| Outliers::new(least_sizes)),
            photon_noise: None,
            clipped: Vec::new(),
            correlation: Correlation::default(),
            is_unmodelled: levels.iter().map(|it| it.is_repeated).collect(),
            shares: Shares::default(),
            interpolates: false,
            levels,
        };
        marked.iter_mut().for_each(|crop| sensor.mark_samples(crop));

        let mut crops = marked.clone();
        crops.iter_mut().for_each(|crop| interpolate(crop, &medians));
        if !ignored.contains(Fault::Stripes) {
            let noise = finest_detail(&crops, &values(&crops), &steps);
            sensor.lines.find(&mut crops, &sensor.levels, &noise, &mut context.rng("slant"));
        }
        if let Some(outliers) = &mut sensor.outliers
            && first_screen::dense_impulses(&mut crops, &sensor.levels)
        {
            outliers.learn_rates(&crops);
            crops.iter_mut().for_each(|crop| interpolate(crop, &medians));
        }
        let distances: Vec<_> =
            crops.iter().map(|crop| first_screen::distances(crop, &sensor.levels)).collect();
        // Interpolated samples are so poor that the fit would take long to forget them. It starts from the
        // complete pixels, if those are enough.
        let complete = crops.iter().map(|crop| {
            (0..crop.pixels.len())
                .filter(|&at| crop.is_measured(at) && crop.lost_count(at) == 0)
                .count()
        });
        let incomplete_weight =
            if complete.sum::<usize>() > 4 * bands + 32 { 1e-6 } else { INCOMPLETE_WEIGHT };
        let weights = weights::of(&crops, &distances, 1.0, incomplete_weight);
        let [unpredicted, leverages] = [(); 2].map(|()| Vector::zeros(bands));
        Self {
            sensor,
            marked,
            crops,
            weights,
            unpredicted,
            unseen: Matrix::zeros(bands, bands),
            leverages,
            residuals: None,
            growth: Vec::new(),
            given_noise,
            ignored,
        }
    }
}
