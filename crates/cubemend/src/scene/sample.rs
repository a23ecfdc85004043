//! A few of a scene's spectra at full precision, from all over it.

use cubemend_cube::{Shape, Window};

use super::input::{Input, Reading};

/// About how many spectra are taken from the inside, unless they would have more values than this.
const SPECTRA: usize = 1024;
const VALUES: usize = 1 << 19;

/// Counts are sparse if more than this share of the spectra that have any are mostly zeros.
const FAINT_SHARE: f64 = 0.05;

/// The stored values of the bands that take part, with NaN for those that are missing.
pub(super) type Spectrum = Vec<f64>;

/// The spectra in which anything is observed.
#[derive(Default)]
pub(super) struct Sample {
    pub inside: Vec<Spectrum>,
    /// The row and column of each of those.
    pub places: Vec<(usize, usize)>,
    /// From the outermost rows and columns.
    pub edge: Vec<Spectrum>,
}

impl Sample {
    pub fn of_strip(input: &Input, strip: Window, reading: &Reading) -> Self {
        let (Shape { rows, cols, .. }, mut sample) = (input.header().shape, Self::default());
        let wanted = SPECTRA.min(VALUES / input.bands.len());
        let (edge_step, step) =
            ((rows + cols).div_ceil(wanted / 8), (rows * cols).div_ceil(wanted));
        for (pixel, ((row, col), values)) in
            strip.positions().zip(reading.cube.spectra()).enumerate()
        {
            let is_edge = row == 0 || col == 0 || row + 1 == rows || col + 1 == cols;
            let (is_taken, list) = match is_edge {
                true => (is_drawn(row + col, edge_step), &mut sample.edge),
                false => (is_drawn(row * cols + col, step), &mut sample.inside),
            };
            if is_taken && values.iter().any(|value| !value.is_nan()) {
                list.push(input.stored(&reading.samples, pixel, values).collect());
                sample.places.extend((!is_edge).then_some((row, col)));
            }
        }
        sample
    }

    pub fn append(&mut self, other: Self) {
        self.inside.extend(other.inside);
        self.places.extend(other.places);
        self.edge.extend(other.edge);
    }

    pub fn spectra(&self) -> impl Iterator<Item = &Spectrum> + Clone {
        self.inside.iter().chain(&self.edge)
    }

    /// Whether they are counts so sparse that a sound pixel may have none at all.
    pub fn is_sparse(&self) -> bool {
        let zeros = |spectrum: &Spectrum| spectrum.iter().filter(|&&value| value == 0.0).count();
        let counting = self.spectra().filter(|it| it.iter().any(|&value| value.abs() > 0.0));
        let faint = counting.clone().filter(|it| 2 * zeros(it) > it.len());
        faint.count() as f64 > FAINT_SHARE * counting.count() as f64
    }
}

/// True for one `index` in `step`. Multiples of the golden ratio spread evenly, and unlike a fixed
/// stride they never fall in step with the rows.
fn is_drawn(index: usize, step: usize) -> bool {
    (index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) <= u64::MAX / step as u64
}
