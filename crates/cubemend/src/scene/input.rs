//! A cube and all that says which of its samples are missing.

use std::path::PathBuf;

use cubemend_cube::{Cube, NoData, Samples, Window};
use cubemend_io::{Header, Mask, Source};

use super::defects::Defects;
use crate::options::Recipe;
use crate::{BadBands, Error, ErrorKind, Result};

/// A cube that has been opened but not yet read.
pub(crate) struct Input {
    source: Box<dyn Source>,
    mask: Option<Mask>,
    pub(super) no_data: NoData,
    /// The bands that take part in the repair.
    pub(super) bands: Vec<usize>,
    /// The places in `bands` of those whose values count as missing.
    dropped: Vec<usize>,
    /// The power of two that brings the values well within the range of `f32`.
    pub(super) scale: f64,
    pub(super) is_scale_pinned: bool,
    pub(super) defects: Option<Defects>,
}

/// A window of an [`Input`].
pub(super) struct Reading {
    /// Every band, as stored.
    pub samples: Samples,
    /// The bands that take part, scaled, with NaN for all that is missing.
    pub cube: Cube,
    /// For each sample of `cube`, whether the mask marks it.
    pub marked: Option<Vec<bool>>,
    /// For each pixel, whether it lacks every band even without the mask.
    pub blank: Vec<bool>,
    /// How many samples are missing in the bands that pass through.
    pub missing_elsewhere: usize,
}

impl Input {
    pub fn new(source: Box<dyn Source>, mask: Option<Mask>, recipe: &Recipe) -> Result<Self> {
        let Header { shape, sample_type, metadata, .. } = source.header();
        let (flagged, good): (Vec<_>, Vec<_>) =
            (0..shape.bands).partition(|&band| metadata.is_bad_band(band));
        if good.is_empty() && recipe.bad_bands != BadBands::Repair {
            let cause = "every band is flagged as bad; pass --bad-bands repair to use them anyway";
            return Err(Error::new(ErrorKind::Input, cause));
        }
        let (bands, dropped) = match recipe.bad_bands {
            BadBands::Keep => (good, Vec::new()),
            BadBands::Repair => ((0..shape.bands).collect(), Vec::new()),
            BadBands::Interpolate => ((0..shape.bands).collect(), flagged),
        };
        let values = metadata.no_data.iter().chain(&recipe.no_data).copied();
        let no_data = NoData::new(values, *sample_type);
        Ok(Self {
            source,
            mask,
            no_data,
            bands,
            dropped,
            scale: 1.0,
            is_scale_pinned: false,
            defects: None,
        })
    }

    /// Takes the scale of the larger scene that this is a part of.
    pub fn pin_scale(&mut self, scale: f64) {
        (self.scale, self.is_scale_pinned) = (scale, true);
    }

    pub fn header(&self) -> &Header {
        self.source.header()
    }

    /// The files of the cube and of the mask.
    pub fn files(&self) -> Vec<PathBuf> {
        self.headers().flat_map(|header| header.files.clone()).collect()
    }

    /// What the user should know about how they were understood.
    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.headers().flat_map(|header| &header.warnings)
    }

    fn headers(&self) -> impl Iterator<Item = &Header> {
        [self.header()].into_iter().chain(self.mask.as_ref().map(Mask::header))
    }

    pub(super) fn read(&self, window: Window) -> cubemend_io::Result<Reading> {
        let samples = self.source.read(window)?;
        let observed = self.mask.as_ref().map(|mask| mask.read(window)).transpose()?;
        let all = samples.to_cube_with(&self.no_data, |value| value * self.scale).into_values();
        let missing_elsewhere = self.count_missing_elsewhere(&all, observed.as_deref());

        let mut cube = Cube::new(window.shape(self.bands.len()), self.select(all));
        for spectrum in cube.spectra_mut() {
            self.dropped.iter().for_each(|&index| spectrum[index] = f32::NAN);
        }
        if let Some(defects) = &self.defects {
            defects.erase(window, &mut cube);
        }
        let blank = cube.spectra().map(|spectrum| spectrum.iter().all(|v| v.is_nan())).collect();
        let marked: Option<Vec<_>> =
            observed.map(|observed| self.select(observed).into_iter().map(|is| !is).collect());
        for (value, &is_marked) in cube.values_mut().iter_mut().zip(marked.iter().flatten()) {
            *value = if is_marked { f32::NAN } else { *value };
        }
        Ok(Reading { samples, cube, marked, blank, missing_elsewhere })
    }

    /// Keeps, of each spectrum, the bands that take part.
    fn select<T: Copy>(&self, mut values: Vec<T>) -> Vec<T> {
        let all_bands = self.header().shape.bands;
        if self.bands.len() < all_bands {
            let mut length = 0;
            for start in (0..values.len()).step_by(all_bands) {
                for &band in &self.bands {
                    values[length] = values[start + band];
                    length += 1;
                }
            }
            values.truncate(length);
        }
        values
    }

    fn count_missing_elsewhere(&self, values: &[f32], observed: Option<&[bool]>) -> usize {
        let all_bands = self.header().shape.bands;
        let passing: Vec<_> =
            (0..all_bands).filter(|band| self.bands.binary_search(band).is_err()).collect();
        let starts = (0..values.len()).step_by(all_bands);
        let indices = starts.flat_map(|start| passing.iter().map(move |band| start + band));
        indices.filter(|&at| values[at].is_nan() || observed.is_some_and(|is| !is[at])).count()
    }
}
