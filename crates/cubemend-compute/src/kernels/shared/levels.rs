//! The table of what is usual in each band, and the layout of a robust fit.

use crate::simd::at_least;

/// The most components that a robust fit has. Its planes are their scores, and then these two.
pub const MAX_RANK: usize = 16;
pub(crate) const SCALE: usize = 16;
pub(crate) const STATE: usize = 17;

/// A pixel has no band, or no outlier, or perhaps some, or is at a rail in most bands.
pub(crate) const EMPTY: f32 = 0.0;
pub(crate) const SOUND: f32 = 1.0;
pub(crate) const SUSPECT: f32 = 2.0;
pub(crate) const STUCK: f32 = 3.0;

/// Whitened values are cut off here, so that no sum of their squares overflows.
pub(crate) const FARTHEST: f32 = 1e6;
/// However dark a sample, its noise has this share of the band's mean variance.
const LEAST_VARIANCE: f32 = 0.1;

/// What is usual in one band. Whitened values are (value − mean) / noise.
#[derive(Clone, Copy, Debug)]
pub struct BandLevels {
    /// The mean of the scene.
    pub mean: f32,
    /// The standard deviation of a sound sample about its fit.
    pub noise: f32,
    /// A first fit takes no whitened value for larger than this.
    pub range: f32,
    /// An outlier lies this many standard deviations from its fit.
    pub threshold: f32,
    /// The noise has the variance 1 + slope · x at the whitened value x.
    pub slope: f32,
    /// The values that stuck or clipped samples take, or else ones that no sample has.
    pub rails: [f32; 2],
    /// The thresholds for samples with those values.
    pub rail_thresholds: [f32; 2],
}

/// The levels of all bands, field after field.
pub(crate) fn table(bands: &[BandLevels]) -> Vec<f32> {
    let fields = |band: &BandLevels| {
        let BandLevels { mean, noise, range, threshold, slope, rails, rail_thresholds } = *band;
        let ([a, b], [at_a, at_b]) = (rails, rail_thresholds);
        [mean, noise.recip(), range, threshold, slope, a, b, at_a, at_b]
    };
    (0..9).flat_map(|field| bands.iter().map(move |band| fields(band)[field])).collect()
}

/// A view of that table.
#[derive(Clone, Copy)]
pub(crate) struct Levels<'a> {
    mean: &'a [f32],
    pub whiten: &'a [f32],
    pub range: &'a [f32],
    pub threshold: &'a [f32],
    slope: &'a [f32],
    rails: [&'a [f32]; 2],
    rail_thresholds: [&'a [f32]; 2],
}

impl<'a> Levels<'a> {
    /// Made where it is used, so that the compiler knows each row's length.
    #[inline(always)]
    pub fn new(table: &'a [f32], bands: usize) -> Self {
        let row = |index: usize| &table[index * bands..][..bands];
        Self {
            mean: row(0),
            whiten: row(1),
            range: row(2),
            threshold: row(3),
            slope: row(4),
            rails: [row(5), row(6)],
            rail_thresholds: [row(7), row(8)],
        }
    }

    #[inline(always)]
    pub fn whitened(&self, value: f32, band: usize) -> f32 {
        ((value - self.mean[band]) * self.whiten[band]).clamp(-FARTHEST, FARTHEST)
    }

    #[inline(always)]
    pub fn is_rail(&self, value: f32, band: usize) -> bool {
        (value == self.rails[0][band]) | (value == self.rails[1][band])
    }

    #[inline(always)]
    pub fn threshold_for(&self, value: f32, band: usize) -> f32 {
        let (usual, first, second) =
            (self.threshold[band], self.rail_thresholds[0][band], self.rail_thresholds[1][band]);
        let other = if value == self.rails[1][band] { second } else { usual };
        if value == self.rails[0][band] { first } else { other }
    }

    /// How many standard deviations lie between two whitened values. With the mean of the two
    /// spreads, this is their distance after Anscombe's transform, so counts have no long tail.
    #[inline(always)]
    pub fn deviation(&self, y: f32, x: f32, band: usize) -> f32 {
        let slope = self.slope[band];
        let spread = |at: f32| at_least(1.0 + slope * at, LEAST_VARIANCE).sqrt();
        2.0 * (y - x).abs() / (spread(y) + spread(x))
    }
}

#[inline(always)]
pub(crate) fn has_scene(state: f32) -> bool {
    state == SOUND || state == SUSPECT
}
