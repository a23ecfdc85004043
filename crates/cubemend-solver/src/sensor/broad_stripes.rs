//! Stripes that many bands have in common, so that the pilot has learned them as components.
//!
//! Averaging along a line leaves little of a scene's detail, and all of a stripe. So a direction in the
//! subspace is one of stripes if the detail of its lines' means is a large share of its variance.

use nalgebra::DVector;

use super::pilot::Pilot;
use crate::linalg::{self, Matrix, running_median};

/// Detail is how a line differs from those within this reach.
const REACH: usize = 7;
/// A scene's share is about 1 / (the pixels in a line), or a few times that.
const LEAST_SHARE: f64 = 0.15;
/// It takes about this many neighbouring pixels to count as one.
const PIXELS_PER_SAMPLE: f64 = 4.0;
/// This share of the lines must be off by half a standard deviation. Fewer may be roads.
const LEAST_LINES: f64 = 0.1;

/// The offsets in the whitened `means`, which are bands × lines, of lines with these `lengths`.
pub(super) fn find(means: &Matrix, lengths: &[f64], pilot: &Pilot) -> Matrix {
    let spreads = pilot.variances.iter().map(|&variance| f64::from(variance + 1.0).sqrt());
    let spreads = Matrix::from_diagonal(&DVector::from_iterator(pilot.rank(), spreads));
    let loadings = pilot.basis() * &spreads;
    let scores =
        pilot.basis().tr_mul(means).map_with_location(|i, _, score| score / spreads[(i, i)]);

    let (lines, pixels) = (lengths.len(), lengths.iter().sum::<f64>());
    let detail = scores.map_with_location(|i, line, score| {
        let near = line.saturating_sub(REACH)..lines.min(line + REACH + 1);
        (score - scores.row(i).columns_range(near).mean()) * (lengths[line] / pixels).sqrt()
    });
    let (shares, directions) = linalg::eigen(&detail * detail.transpose());

    let mut offsets = Matrix::zeros(means.nrows(), lines);
    for (&share, direction) in shares.iter().zip(directions.column_iter()) {
        let profile = scores.tr_mul(&direction);
        let trend = running_median(profile.as_slice(), REACH);
        let stripes = profile.map_with_location(|line, _, value| {
            (value - trend[line]) * share
                / (share + (1.0 - share).max(0.0) * PIXELS_PER_SAMPLE / lengths[line])
        });
        let off = stripes.iter().filter(|stripe| stripe.abs() > 0.5).count();
        if share > LEAST_SHARE && off as f64 > LEAST_LINES * lines as f64 {
            offsets += &loadings * direction * stripes.transpose();
        }
    }
    offsets
}
