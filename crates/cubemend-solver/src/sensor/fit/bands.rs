//! The bands that need more than the model: those of garbage, and those that were clipped.

use super::State;
use crate::change::FILLED;
use crate::linalg::median;
use crate::sensor::levels::FEWEST_COUNTS;
use crate::sensor::model::Sensor;
use crate::spectral::{Components, Field};

impl State {
    /// A band of garbage has far more noise than the others, and nothing else.
    pub fn find_garbage(&mut self, components: &Components) {
        /// A merely noisy band has less, unless it is cut off at a ceiling too.
        const FAR_MORE: f64 = 100.0;
        let usual = median(components.noise.iter().copied()).unwrap_or(0.0);
        for band in 0..self.sensor.levels.len() {
            let levels = self.sensor.levels[band];
            let spread = f64::from(levels.spread / self.sensor.slope(levels.size));
            let far_more = if levels.ceiling().is_some() { FAR_MORE / 5.0 } else { FAR_MORE };
            if components.noise[band] > (far_more * usual).max(spread / 8.0) {
                self.sensor.pass_through(band);
            }
        }
    }

    /// A band that is mostly at its rails, where the usual one is not, holds garbage. Says whether any does.
    pub fn find_railed_bands(&mut self, field: &Field) -> bool {
        /// Impulses that are this common could not be mended anyway.
        const MOSTLY: f32 = 0.7;
        let (shares, mut is_any): (Vec<f32>, _) =
            (self.sensor.levels.iter().map(|it| it.railed).collect(), false);
        let is_rare = median(shares.iter().map(|&it| it.into())) < Some(0.01);
        for band in (0..shares.len()).filter(|&band| is_rare && shares[band] > MOSTLY) {
            self.sensor.pass_through(band);
            for crop in &mut self.marked {
                crop.flags
                    .iter_mut()
                    .skip(band)
                    .step_by(shares.len())
                    .for_each(|flag| *flag &= FILLED);
            }
            is_any = true;
        }
        if is_any {
            self.screen(field);
        }
        is_any
    }

    /// Finds the bands whose noise was cut off at zero, and says whether there are any.
    pub fn find_clipped_bands(&mut self, field: &Field) -> bool {
        let Sensor { levels, unpredicted, .. } = &self.sensor;
        let is_clipped = |&band: &usize| {
            levels[band].is_cut_at_zero() && unpredicted[band] > FEWEST_COUNTS * levels[band].step
        };
        self.sensor.clipped = (0..levels.len()).filter(is_clipped).collect();
        if !self.sensor.clipped.is_empty() {
            self.screen(field);
        }
        !self.sensor.clipped.is_empty()
    }
}
