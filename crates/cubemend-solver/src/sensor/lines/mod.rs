//! One estimator of what the pixels of a line share, in any direction and at any number of bands.
//!
//! `steps` reduces a scene to the mean step from each line to the next, which tiles can add to. From
//! those, `structured` takes the patterns that repeat or stand alone, and `wiener` all the rest,
//! with heavy tails from `sparse`. `pattern` holds the result for one `direction`. `interference` is the one fault that a line's mean
//! does not show.

mod direction;
mod interference;
mod pattern;
mod sparse;
mod steps;
mod structured;
mod wiener;

use serde::{Deserialize, Serialize};

use super::levels::Levels;
use crate::context::Rng;
use crate::findings::{Interference, Stripes};
use crate::linalg::Vector;
use crate::spectral::Spectra;
use direction::{Direction, Search};
use interference::Wave;
use pattern::Pattern;
use steps::{Response, Table};

/// All that lines share in one scene.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Lines {
    waves: Vec<Wave>,
    /// One for each direction that is watched, with stripes or without.
    patterns: Vec<Pattern>,
}

/// Sums along the lines of a part of a scene.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LineSums(Vec<Table>);

impl LineSums {
    /// Adds those of another part.
    pub fn add(&mut self, other: Self) {
        self.0.resize_with(self.0.len().max(other.0.len()), Table::default);
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| own.add(other));
    }
}

impl Lines {
    /// Finds them anew in `crops`, whose lost samples have been estimated, and takes them out. Stripes are
    /// sought along a slant if the crops show one, and along the columns and the rows.
    pub fn find(
        &mut self,
        crops: &mut [Spectra],
        levels: &[Levels],
        noise: &Vector,
        rng: &mut Rng,
    ) {
        let searches = Search::along_axes(crops, rng);
        let fit = |direction: Direction| {
            let known =
                self.patterns.iter().find(|it| it.direction.is_like(direction) && !it.is_empty());
            let response = Response {
                gain_share: known.map_or(0.5, Pattern::gain_share),
                sizes: levels.iter().map(|it| it.size).collect(),
                noise: levels
                    .iter()
                    .zip(noise)
                    .map(|(it, &noise)| (noise as f32).max(1e-3 * it.spread).max(it.step / 4.0))
                    .collect(),
                tops: levels.iter().map(|it| it.top).collect(),
                copied: (0..levels.len())
                    .filter(|&at| levels[at].is_repeated || levels[at].is_coarse)
                    .collect(),
            };
            let pattern = Pattern::fit(crops, direction, response)?;
            crops.iter_mut().for_each(|crop| pattern.remove(crop));
            Some(pattern)
        };
        self.patterns =
            Search::slanted(&searches).into_iter().chain(Direction::AXES).filter_map(fit).collect();
        // Slanted stripes would pass for a wave, so they go first.
        self.waves = searches
            .iter()
            .filter_map(|it| Wave::fit(crops, it.axis, it.sharpest_frequency()?))
            .collect();
        self.waves.iter().for_each(|wave| crops.iter_mut().for_each(|crop| wave.remove(crop)));
    }

    /// Whether stripes are sought, which takes lines of a few pixels.
    pub fn is_watched(&self) -> bool {
        !self.patterns.is_empty()
    }

    pub fn is_empty(&self) -> bool {
        self.waves.is_empty() && self.patterns.iter().all(Pattern::is_empty)
    }

    /// The sums over the pairs of pixels whose first lies within the `own` rows and columns of `spectra`.
    pub fn sums(&self, spectra: &Spectra, own: [usize; 2]) -> LineSums {
        LineSums(self.patterns.iter().map(|pattern| pattern.table(spectra, own)).collect())
    }

    /// Estimates the stripes anew, from the `sums` of the whole scene.
    pub fn refit(&mut self, sums: &LineSums) {
        self.patterns.iter_mut().zip(&sums.0).for_each(|(pattern, table)| pattern.estimate(table));
    }

    pub fn remove(&self, spectra: &mut Spectra) {
        self.patterns.iter().for_each(|pattern| pattern.remove(spectra));
        self.waves.iter().for_each(|wave| wave.remove(spectra));
    }

    /// Gives the estimates of lost samples the stripes that measurements would have had.
    pub fn add_to_lost(&self, spectra: &mut Spectra) {
        self.patterns.iter().rev().for_each(|pattern| pattern.add_to_lost(spectra));
    }

    /// For each direction, the steps from a pixel to about those within `reach` along its line.
    pub fn steps_along(&self, reach: isize) -> Vec<Vec<[isize; 2]>> {
        self.patterns
            .iter()
            .map(|it| (-reach..=reach).map(|by| it.direction.step(by)).collect())
            .collect()
    }

    /// The root mean square of the stripes in each of the `bands`.
    pub fn levels(&self, bands: usize) -> Vec<f32> {
        let add = |sums: Vec<f32>, it: &Pattern| {
            sums.iter().zip(it.levels()).map(|(sum, it)| sum.hypot(it)).collect()
        };
        self.patterns.iter().fold(vec![0.0; bands], add)
    }

    /// `live` has the number in the cube of each band, and `unit` is the size there of a 1.
    pub fn stripes(&self, live: &[usize], unit: f32) -> Vec<Stripes> {
        self.patterns.iter().filter_map(|pattern| pattern.describe(live, unit)).collect()
    }

    /// Likewise.
    pub fn interference(&self, live: &[usize], unit: f32) -> Vec<Interference> {
        self.waves.iter().map(|wave| wave.describe(live, unit)).collect()
    }
}
