//! What scenes must have in common to share a model.

use cubemend_cube::Metadata;

use super::{Input, Scaling, Scene};

/// Wavelengths may drift by this share of the longest, as they do between calibrations.
const DRIFT: f64 = 0.005;

/// The bands and units of one scene, for others to adopt.
pub(crate) struct Standard {
    band_count: usize,
    bands: Vec<usize>,
    wavelengths: Option<Vec<f64>>,
    has_gains: bool,
    base: (f64, f64),
    scaling: Scaling,
}

impl Scene {
    pub fn standard(&self) -> Standard {
        let metadata = &self.header().metadata;
        Standard {
            band_count: self.header().shape.bands,
            bands: self.bands().to_vec(),
            wavelengths: wavelengths(metadata),
            has_gains: metadata.gains.is_some(),
            base: self.input.base,
            scaling: self.input.scaling.clone(),
        }
    }
}

impl Input {
    /// Takes the units of `standard`. The error says what it differs in, if it cannot.
    pub fn adopt(&mut self, standard: &Standard) -> Result<(), String> {
        let (count, metadata) = (self.header().shape.bands, &self.header().metadata);
        let have_drifted = |(own, others): (Vec<f64>, &Vec<f64>)| {
            let limit = DRIFT * others.iter().fold(0.0, |most, it| it.abs().max(most));
            own.iter().zip(others).any(|(own, other)| (own - other).abs() > limit)
        };
        if count != standard.band_count {
            Err(format!("their number of bands ({count} and {})", standard.band_count))
        } else if wavelengths(metadata).zip(standard.wavelengths.as_ref()).is_some_and(have_drifted)
        {
            Err("their wavelengths".into())
        } else if self.bands != standard.bands {
            Err("the bands that take part; choose the same by number, with --bands".into())
        } else if metadata.gains.is_some() != standard.has_gains {
            Err("their units: only one has a scale factor".into())
        } else {
            self.base = standard.base;
            self.pin_scaling(standard.scaling.clone());
            Ok(())
        }
    }
}

fn wavelengths(metadata: &Metadata) -> Option<Vec<f64>> {
    metadata.wavelengths_nm().or_else(|| metadata.wavelengths.clone())
}
