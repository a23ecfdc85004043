//! Bands that have no samples to learn from, and their interpolation along the spectrum.

use cubemend_cube::{Cube, Observation, Shape};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::linalg::quantile;

/// Splits a scene's bands into live ones, which the solver sees, and empty ones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bands {
    live: Vec<usize>,
    gaps: Vec<Gap>,
    unit: f32,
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
        Ok(Self { live, gaps, unit: unit(crops) })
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

    /// The size in the cube's units of the solver's 1.
    pub fn unit(&self) -> f32 {
        self.unit
    }

    /// The live bands of `cube` in the solver's unit, and the cube itself if it has other bands.
    pub fn select(&self, cube: Cube) -> (Cube, Option<Cube>) {
        let (mut live, whole) = match self.gaps.is_empty() {
            true => (cube, None),
            false => {
                let shape = Shape { bands: self.live.len(), ..cube.shape() };
                let values = cube.spectra().flat_map(|it| self.live.iter().map(|&band| it[band]));
                (Cube::new(shape, values.collect()), Some(cube))
            }
        };
        let scale = self.unit.recip();
        live.values_mut().iter_mut().for_each(|value| *value *= scale);
        (live, whole)
    }

    /// All bands in the cube's units, from the `repaired` live ones and the `whole` that `select` gave.
    /// The odd sample that an empty band has is kept.
    pub fn restore(&self, mut repaired: Cube, whole: Option<Cube>) -> Cube {
        repaired.values_mut().iter_mut().for_each(|value| *value *= self.unit);
        let Some(mut whole) = whole else { return repaired };
        for (all, live) in whole.spectra_mut().zip(repaired.spectra()) {
            self.live.iter().zip(live).for_each(|(&band, &value)| all[band] = value);
            for &Gap { band, below, above, towards_above } in &self.gaps {
                if all[band].is_nan() {
                    all[band] = all[below] + towards_above * (all[above] - all[below]);
                }
            }
        }
        whole
    }

    /// Writes the `live` values of each pixel to their places among `all`.
    pub fn scatter<T: Copy>(&self, live: &[T], all: &mut [T]) {
        for (all, live) in
            all.chunks_exact_mut(self.count()).zip(live.chunks_exact(self.live.len()))
        {
            self.live.iter().zip(live).for_each(|(&band, &value)| all[band] = value);
        }
    }
}

/// A power of two near the larger values of the `crops`. In that unit, squares neither overflow nor
/// vanish, and nothing is rounded on the way there and back.
fn unit(crops: &[Observation]) -> f32 {
    let sample = |crop: &Observation| -> Vec<f64> {
        let values = crop.cube.values();
        let sizes = values.iter().step_by((values.len() / 50_000) | 1).map(|value| value.abs());
        sizes.filter(|&size| size > 0.0).map(f64::from).collect()
    };
    let size = quantile(crops.iter().flat_map(sample), 0.9).unwrap_or(1.0);
    size.log2().floor().clamp(-120.0, 120.0).exp2() as f32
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
