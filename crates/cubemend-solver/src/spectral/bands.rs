//! Bands that have no samples to learn from, and their interpolation along the spectrum.

use burn::tensor::Tensor;
use cubemend_compute::{BandSource, Device, resample};
use cubemend_cube::Observation;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// Splits a scene's bands into live ones, which the solver sees, and empty ones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bands {
    live: Vec<usize>,
    gaps: Vec<Gap>,
}

/// An empty band, as a blend of the live bands on either side of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Gap {
    band: usize,
    below: usize,
    above: usize,
    towards_above: f32,
}

impl Bands {
    pub fn find(crops: &[Observation], positions: &[f64]) -> Result<Self> {
        /// A band needs this many samples for a mean and a noise level of its own.
        const ENOUGH: usize = 16;
        let mut counts = vec![0; positions.len()];
        for spectrum in crops.iter().flat_map(|crop| crop.cube.spectra()) {
            counts
                .iter_mut()
                .zip(spectrum)
                .for_each(|(n, value)| *n += usize::from(!value.is_nan()));
        }
        let fullest =
            counts.iter().copied().max().filter(|&n| n > 0).ok_or(Error::NothingObserved)?;
        let enough = ENOUGH.min(fullest.div_ceil(4));
        let (live, empty): (Vec<usize>, Vec<usize>) =
            (0..counts.len()).partition(|&band| counts[band] >= enough);
        let gaps = empty
            .into_iter()
            .map(|band| Gap::between(band, sources(band, &live, positions), positions))
            .collect();
        Ok(Self { live, gaps })
    }

    pub fn count(&self) -> usize {
        self.live.len() + self.gaps.len()
    }

    pub fn empty(&self) -> Vec<usize> {
        self.gaps.iter().map(|gap| gap.band).collect()
    }

    /// One value for each band, given one for each live band.
    pub fn spread(&self, values: &[f32]) -> Vec<Option<f32>> {
        (0..self.count())
            .map(|band| self.live.binary_search(&band).ok().map(|at| values[at]))
            .collect()
    }

    pub fn live(&self) -> &[usize] {
        &self.live
    }

    /// The live bands of `spectra`, and all of them if those are more.
    pub fn select(&self, spectra: Tensor<3>, device: &Device) -> (Tensor<3>, Option<Tensor<3>>) {
        if self.gaps.is_empty() {
            return (spectra, None);
        }
        let sources: Vec<_> = self.live.iter().copied().map(BandSource::Band).collect();
        (resample(&spectra, &sources, None, device), Some(spectra))
    }

    /// All bands, from the `repaired` live ones. The odd sample that an empty band has is kept.
    pub fn restore(
        &self,
        repaired: Tensor<3>,
        original: Option<Tensor<3>>,
        device: &Device,
    ) -> Tensor<3> {
        if self.gaps.is_empty() {
            return repaired;
        }
        let place = |band: usize| self.live.partition_point(|&live| live < band);
        let mut sources: Vec<_> =
            (0..self.count()).map(|band| BandSource::Band(place(band))).collect();
        for &Gap { band, below, above, towards_above } in &self.gaps {
            sources[band] = BandSource::Between([below, above].map(place), towards_above);
        }
        resample(&repaired, &sources, original, device)
    }
}

/// The `live` bands that may stand for the empty `band`. Where two detectors overlap in wavelength
/// they seldom agree, so those of its own are preferred. A new one begins where `positions` turn back.
fn sources<'a>(band: usize, live: &'a [usize], positions: &[f64]) -> &'a [usize] {
    /// Fewer bands are a few filters in no particular order, and no spectrometer.
    const FEWEST_BANDS: usize = 16;
    /// At the end of a detector, a band of the next is better than one of its own that is further off.
    const FARTHEST: usize = 2;
    let rises = positions[0] <= positions[positions.len() - 1];
    let begins = |at: &usize| (positions[*at - 1] <= positions[*at]) != rises;
    let start = (1..=band).rfind(begins).unwrap_or(0);
    let end = (band + 1..positions.len()).find(begins).unwrap_or(positions.len());
    let own = &live[live.partition_point(|&it| it < start)..live.partition_point(|&it| it < end)];
    let is_near = |&[first, last]: &[usize; 2]| first <= band + FARTHEST && band <= last + FARTHEST;
    if own.len() >= FEWEST_BANDS && is_near(&[own[0], own[own.len() - 1]]) { own } else { live }
}

impl Gap {
    /// Linear, since cubics overshoot at absorption features. Neighbours go by position and not by
    /// index, because the bands of overlapping detectors are not in order.
    fn between(band: usize, live: &[usize], positions: &[f64]) -> Self {
        let offset = |other: usize| positions[other] - positions[band];
        let nearest = |side: &dyn Fn(f64) -> bool| {
            let candidates = live.iter().copied().filter(|&other| side(offset(other)));
            candidates.min_by(|&a, &b| {
                offset(a)
                    .abs()
                    .total_cmp(&offset(b).abs())
                    .then(a.abs_diff(band).cmp(&b.abs_diff(band)))
            })
        };
        match (nearest(&|offset| offset <= 0.0), nearest(&|offset| offset > 0.0)) {
            (Some(below), Some(above)) => {
                let towards_above = (offset(below) / (offset(below) - offset(above))) as f32;
                Self { band, below, above, towards_above }
            }
            (below, above) => {
                let only = below.or(above).unwrap_or(live[0]);
                Self { band, below: only, above: only, towards_above: 0.0 }
            }
        }
    }
}
