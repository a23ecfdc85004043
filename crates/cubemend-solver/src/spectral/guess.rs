//! The first guess at the values that a spectrum lacks, before there is a model.

use burn::tensor::Tensor;
use cubemend_compute::{Device, bridge};
use nalgebra::DVector;

use crate::error::Result;
use crate::linalg::Matrix;
use crate::moments::second_moments;
use crate::tensors::{indices, total, upload_matrix};

/// A band is patchy if it has less than this share of the samples of the best one.
const PATCHY: f64 = 0.9;
/// A patchy band is regressed on this many of the nearest others, and as many from further off.
const PREDICTORS: usize = 8;
/// A regression needs this many pixels for each of its terms.
const PIXELS_PER_TERM: usize = 8;

/// Replaces every NaN in `spectra`, which are pixels × bands less each band's mean. A pixel that is
/// not `seen` becomes zero. `coverage` is the share of the others in which each band is observed.
///
/// A straight line between the bands beside a gap will do if the means are comparable. But a band
/// that is lost over a part of the scene has its mean from other ground. The model would take that
/// offset for signal and never lose it, so such a band is regressed on the others instead.
pub(super) fn fill(
    spectra: Tensor<2>,
    seen: &Tensor<2>,
    coverage: &DVector<f64>,
    device: &Device,
) -> Result<Tensor<2>> {
    let ([pixels, bands], least) = (spectra.dims(), PATCHY * coverage.max());
    let (patchy, sound): (Vec<_>, Vec<_>) = (0..bands).partition(|&band| coverage[band] < least);
    if patchy.is_empty() {
        return Ok(bridge(spectra));
    }
    // Terms × pixels: the sound bands, and a constant.
    let known = bridge(spectra.clone().select(1, indices(sound.iter().copied(), device)));
    let terms = Tensor::cat(vec![known.transpose(), seen.clone().transpose()], 0);
    let mut weights = Matrix::zeros(sound.len() + 1, bands);
    let mut regressed = Matrix::zeros(1, bands);
    let seen_pixels = total(seen.clone(), device)?;
    for band in patchy {
        let mut places = predictors(band, &sound);
        places.truncate(
            ((coverage[band] * seen_pixels).round() as usize / PIXELS_PER_TERM).saturating_sub(1),
        );
        if places.is_empty() {
            continue;
        }
        places.push(sound.len());
        let inputs = terms.clone().select(0, indices(places.iter().copied(), device));
        if let Some(found) =
            regress(spectra.clone().narrow(1, band, 1).transpose(), inputs, device)?
        {
            places.iter().zip(&found).for_each(|(&place, &weight)| weights[(place, band)] = weight);
            regressed[band] = 1.0;
        }
    }
    let regressed = upload_matrix(&regressed, device).greater_elem(0.0).expand([pixels, bands]);
    let predicted = terms.transpose().matmul(upload_matrix(&weights, device));
    Ok(bridge(spectra.clone().mask_where(spectra.is_nan().bool_and(regressed), predicted)))
}

/// The places in `sound` of the bands that should predict `band`, the most telling first.
fn predictors(band: usize, sound: &[usize]) -> Vec<usize> {
    let mut places: Vec<usize> = (0..sound.len()).collect();
    places.sort_by_key(|&place| sound[place].abs_diff(band));
    let further = places.split_off(PREDICTORS.min(places.len()));
    places.extend(further.iter().step_by(further.len() / PREDICTORS + 1));
    places
}

/// The weights of the rows of `inputs` that best give the row `target`, where that is not NaN.
fn regress(target: Tensor<2>, inputs: Tensor<2>, device: &Device) -> Result<Option<DVector<f64>>> {
    /// Keeps the regression defined when some bands are exact blends of others.
    const RIDGE: f64 = 1e-9;
    let (terms, lost) = (inputs.dims()[0], target.clone().is_nan());
    let inputs = inputs * lost.clone().bool_not().float();
    let sums = second_moments(
        &Tensor::cat(vec![inputs, target.mask_fill(lost, 0.0)], 0).transpose(),
        device,
    )?;
    let mut gram = sums.view((0, 0), (terms, terms)).into_owned();
    gram.set_diagonal(&gram.diagonal().map(|square| square * (1.0 + RIDGE) + f64::MIN_POSITIVE));
    Ok(gram.cholesky().map(|factors| factors.solve(&sums.column(terms).rows(0, terms))))
}
