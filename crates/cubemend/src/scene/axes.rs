//! Whether the spectra lie along the axis that was taken for the bands.
//!
//! Spectra from distant pixels often have nearly the same shape. Distant rows or columns of an image
//! seldom do.

use cubemend_cube::{Cube, Shape, Window};
use cubemend_io::{Axis, Format};

use super::Scene;
use crate::Result;
use crate::run::Run;

/// About the most samples that are read, from the middle of the scene.
const SAMPLES: usize = 1 << 21;
/// How many profiles are compared along each axis.
const PROFILES: usize = 24;
/// Shorter profiles are alike by chance.
const SHORTEST: usize = 16;
/// Profiles are distant if this share of each other axis lies between them.
const DISTANT: f32 = 0.2;
/// Profiles that correlate this well are spectra.
const ALIKE: f32 = 0.92;
/// The band axis is in doubt only if its own profiles correlate less than this.
const UNLIKE: f32 = 0.88;

impl Scene {
    /// Warns if another axis of an array than that of the bands plainly holds the spectra.
    pub(super) fn doubt_axes(&self, run: &Run) -> Result<()> {
        let header = self.header();
        let Shape { rows, cols, bands } = header.shape;
        let is_raster = matches!(header.format, Some(Format::Envi | Format::GeoTiff));
        let is_said = header.warnings.iter().any(|warning| warning.contains("--band-axis"));
        if is_raster || is_said || !header.layout.axes().contains(&Axis::Rows) {
            return Ok(());
        }
        let down = rows.min((SAMPLES / bands).isqrt().max(SAMPLES / bands / cols));
        let across = cols.min(SAMPLES / bands / down);
        let (row, col) = ((rows - down) / 2, (cols - across) / 2);
        let middle = self.input.read(Window { row, col, rows: down, cols: across })?.cube;

        let [along_rows, along_cols, along_bands] = [0, 1, 2].map(|axis| likeness(&middle, axis));
        let (likeness, axis, length) = match along_rows > along_cols {
            true => (along_rows, Axis::Rows, rows),
            false => (along_cols, Axis::Cols, cols),
        };
        let bands_are_unlike = bands == 1 || along_bands.is_some_and(|it| it < UNLIKE);
        if likeness < Some(ALIKE) || !bands_are_unlike {
            return Ok(());
        }
        let reading = match bands {
            1 => "the array is taken for an image of one band".into(),
            _ => format!("the axis of length {bands} is taken for the bands"),
        };
        let position = header.layout.axes().iter().position(|&other| other == axis);
        let advice = match header.format.and(position) {
            Some(position) => format!("pass --band-axis {position}"),
            None => "name it with band_axis in Python, or put it last".into(),
        };
        run.warn(format!(
            "{reading}, but the data along the axis of length {length} look like spectra; if they \
             are, {advice}"
        ));
        Ok(())
    }
}

/// How well a typical profile along `axis` correlates with the most similar distant one.
fn likeness(cube: &Cube, axis: usize) -> Option<f32> {
    let Shape { rows, cols, bands } = cube.shape();
    let (lengths, others) = ([rows, cols, bands], [(axis + 1) % 3, (axis + 2) % 3]);
    if lengths[axis] < SHORTEST || others.iter().all(|&other| lengths[other] < SHORTEST / 2) {
        return None;
    }
    // A step of 7 visits each place once, and spreads the profiles over both other axes.
    let place = |index: usize| [index, 7 * index % PROFILES].map(|at| at as f32 / PROFILES as f32);
    let profile = |place: [f32; 2]| {
        let mut at = [0; 3];
        for (other, share) in others.into_iter().zip(place) {
            at[other] = (share * lengths[other] as f32) as usize;
        }
        let values = (0..lengths[axis]).map(|step| {
            at[axis] = step;
            cube.spectrum(at[0], at[1])[at[2]]
        });
        (place, without_spikes(&values.collect::<Vec<_>>()))
    };
    let profiles: Vec<_> = (0..PROFILES).map(place).map(profile).collect();
    let are_distant = |one: &[f32; 2], other: &[f32; 2]| {
        (0..2).all(|at| lengths[others[at]] == 1 || (one[at] - other[at]).abs() >= DISTANT)
    };
    let best = profiles.iter().filter_map(|(place, values)| {
        let distant = profiles.iter().filter(|(other, _)| are_distant(place, other));
        distant.filter_map(|(_, others)| correlation(values, others)).reduce(f32::max)
    });
    Some(median(best.collect())).filter(|median| !median.is_nan())
}

/// The running median of five values.
fn without_spikes(values: &[f32]) -> Vec<f32> {
    values.windows(5).map(|around| median(around.to_vec())).collect()
}

/// Of the `values` that are not NaN; NaN if there are none.
fn median(mut values: Vec<f32>) -> f32 {
    values.retain(|value| !value.is_nan());
    values.sort_by(f32::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f32::NAN)
}

/// Pearson's, over the places where both have a value.
fn correlation(one: &[f32], other: &[f32]) -> Option<f32> {
    let pairs = one.iter().zip(other).map(|(&a, &b)| (f64::from(a), f64::from(b)));
    let pairs: Vec<_> = pairs.filter(|(a, b)| !(a + b).is_nan()).collect();
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        pairs.iter().map(|&(a, b)| of(a, b)).sum::<f64>() / pairs.len() as f64
    };
    let (mean_a, mean_b) = (mean(&|a, _| a), mean(&|_, b| b));
    let variances = mean(&|a, _| (a - mean_a).powi(2)) * mean(&|_, b| (b - mean_b).powi(2));
    let correlation = mean(&|a, b| (a - mean_a) * (b - mean_b)) / variances.sqrt();
    (2 * pairs.len() >= one.len() && correlation.is_finite()).then_some(correlation as f32)
}
