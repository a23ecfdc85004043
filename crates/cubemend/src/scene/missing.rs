//! The account of what a scene lacks.

use serde::{Deserialize, Serialize};

use super::{Pixel, Scene};
use crate::run::Run;

/// A mask that leaves less than this share of a swath is more likely inverted than true.
const LEAST_SHARE: f64 = 0.2;

/// What a scene lacks. Each missing sample is counted under one of the first three fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Missing {
    /// The samples that a repair fills.
    pub holes: usize,
    /// The samples outside the swath, which it leaves.
    pub background: usize,
    /// The missing samples in bands that pass through.
    pub in_skipped_bands: usize,
    /// The pixels in the swath that lack every band.
    pub hole_pixels: usize,
    /// The pixels outside the swath.
    pub background_pixels: usize,
    /// The bands that hold nothing, and are interpolated.
    pub empty_bands: Vec<usize>,
    /// The bands that pass through, being flagged as bad.
    pub skipped_bands: Vec<usize>,
    /// The bands that pass through, being left out of `--bands`.
    pub unselected_bands: Vec<usize>,
    /// The samples in the swath that the mask marks, and those that it does not.
    #[serde(skip)]
    by_mask: [usize; 2],
}

impl Missing {
    /// Adds a pixel that should have this many `bands`.
    pub fn count(&mut self, pixel: Pixel, bands: usize, is_background: bool) {
        let (lacking, holes) =
            (bands - usize::from(pixel.observed), holes(pixel, bands, is_background));
        self.holes += holes;
        self.background += lacking - holes;
        self.hole_pixels += usize::from(holes == bands);
        self.background_pixels += usize::from(holes < lacking);
        if !is_background {
            self.by_mask[0] += usize::from(pixel.marked);
            self.by_mask[1] += bands - usize::from(pixel.marked);
        }
    }

    /// Adds the counts of another slice.
    pub fn add(&mut self, other: &Self) {
        self.holes += other.holes;
        self.background += other.background;
        self.in_skipped_bands += other.in_skipped_bands;
        self.hole_pixels += other.hole_pixels;
        self.background_pixels += other.background_pixels;
    }

    /// Warns of a mask that marks nearly everything.
    pub fn doubt_mask(&self, run: &Run) {
        let [marked, left] = self.by_mask.map(|count| count as f64);
        if left < LEAST_SHARE * (marked + left) {
            let percent = (100.0 * marked / (marked + left)).floor();
            run.warn(format!(
                "the mask marks {percent}% of the samples as missing, so it may be inverted; \
                 --invert-mask turns it round"
            ));
        }
    }

    pub fn unfilled(&self) -> usize {
        self.background + self.in_skipped_bands
    }

    pub fn total(&self) -> usize {
        self.holes + self.unfilled()
    }
}

fn holes(pixel: Pixel, bands: usize, is_background: bool) -> usize {
    if is_background { pixel.marked.into() } else { bands - usize::from(pixel.observed) }
}

impl Scene {
    pub fn missing(&self) -> Missing {
        let (shape, bands) = (self.header().shape, self.bands());
        let empty = (0..bands.len()).filter(|&index| !self.is_band_observed(index));
        let unselected = &self.input.unselected;
        let is_skipped = |band: &usize| [bands, unselected].iter().all(|it| !it.contains(band));
        let mut missing = Missing {
            in_skipped_bands: self.survey.missing_elsewhere,
            empty_bands: empty.map(|index| bands[index]).collect(),
            skipped_bands: (0..shape.bands).filter(is_skipped).collect(),
            unselected_bands: unselected.clone(),
            ..Missing::default()
        };
        for (row, col) in shape.window().positions() {
            let is_background = self.background.contains(row, col);
            missing.count(self.survey.pixel(row, col), bands.len(), is_background);
        }
        missing
    }
}
