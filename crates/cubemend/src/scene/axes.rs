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
/// Profiles are spectra if most of them correlate this well with a distant one.
const ALIKE: f32 = 0.93;
/// The band axis is in doubt only if most of its own profiles fall short of those, by this much.
const LEAD: f32 = 0.03;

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

        let [along_rows, along_cols] = [0, 1].map(|axis| quantile(likenesses(&middle, axis), 0.25));
        let along_bands = quantile(likenesses(&middle, 2), 0.75);
        let (best, axis, length) = match along_rows > along_cols {
            true => (along_rows, Axis::Rows, rows),
            false => (along_cols, Axis::Cols, cols),
        };
        let option = |axis| match header.layout.axes().iter().position(|&other| other == axis) {
            Some(position) if header.format.is_some() => format!("--band-axis {position}"),
            // Python has reordered the caller's axes, and Rust takes the bands last.
            _ => "band_axis".into(),
        };
        if bands == 1 && best >= Some(ALIKE) {
            // Spectra of one material are alike along either axis, so the data cannot tell which.
            let advice = match header.format {
                Some(_) => format!(
                    "pass {} if each row is a spectrum, or {} if each column is",
                    option(Axis::Cols),
                    option(Axis::Rows)
                ),
                None => "if it is one, name its spectral axis with band_axis".into(),
            };
            run.warn(format!(
                "the array is taken for an image of one band, but it looks like a table of \
                 spectra; {advice}"
            ));
        } else if along_bands.is_some_and(|own| best >= Some(ALIKE.max(own + LEAD))) {
            run.warn(format!(
                "the axis of length {bands} is taken for the bands, but the data along the axis of \
                 length {length} look like spectra; if they are, pass {}",
                option(axis)
            ));
        }
        Ok(())
    }
}

/// How well each of some profiles along `axis` correlates with the most similar distant one.
fn likenesses(cube: &Cube, axis: usize) -> Vec<f32> {
    let Shape { rows, cols, bands } = cube.shape();
    let (lengths, others) = ([rows, cols, bands], [(axis + 1) % 3, (axis + 2) % 3]);
    if lengths[axis] < SHORTEST || others.iter().all(|&other| lengths[other] < SHORTEST / 2) {
        return Vec::new();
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
    best.collect()
}

/// The running median of five values.
fn without_spikes(values: &[f32]) -> Vec<f32> {
    values.windows(5).map(|around| quantile(around.to_vec(), 0.5).unwrap_or(f32::NAN)).collect()
}

/// Of the `values` that are not NaN, if there are any.
fn quantile(mut values: Vec<f32>, level: f32) -> Option<f32> {
    values.retain(|value| !value.is_nan());
    values.sort_by(f32::total_cmp);
    values.get((level * values.len() as f32) as usize).copied()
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
