//! A cube and all that says which of its samples are missing.

use std::path::PathBuf;

use cubemend_cube::{Cube, Metadata, NoData, Samples, Window};
use cubemend_io::{Header, Mask, Source};

use super::border::Border;
use super::defects::Defects;
use super::scaling::Scaling;
use crate::options::Recipe;
use crate::{BadBands, Error, ErrorKind, Result};

/// A cube that has been opened but not yet read.
pub(crate) struct Input {
    source: Box<dyn Source>,
    mask: Option<Mask>,
    /// Where `source` lies in the cube that the mask is for.
    window: Window,
    pub(super) no_data: NoData,
    /// The bands that take part in the repair.
    pub(super) bands: Vec<usize>,
    /// The bands that `--bands` leaves out.
    pub(super) unselected: Vec<usize>,
    /// The gain and offset that every band is levelled to.
    pub(super) base: (f64, f64),
    /// The places in `bands` of those whose values count as missing.
    dropped: Vec<usize>,
    pub(super) scaling: Scaling,
    pub(super) is_scaling_pinned: bool,
    /// An undeclared one. It counts as missing only with the other `defects`.
    pub(super) border: Option<Border>,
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
    /// For each pixel, whether the file's alpha or mask band hides it.
    pub hidden: Option<Vec<bool>>,
    /// How many samples are missing in the bands that pass through.
    pub missing_elsewhere: usize,
}

/// What turns the stored values of `band` into physical ones.
pub(super) fn gain_and_offset(metadata: &Metadata, band: usize) -> (f64, f64) {
    let of = |list: &Option<Vec<f64>>| list.as_ref().map(|list| list[band]);
    (of(&metadata.gains).unwrap_or(1.0), of(&metadata.offsets).unwrap_or(0.0))
}

impl Input {
    pub fn new(source: Box<dyn Source>, mask: Option<Mask>, recipe: &Recipe) -> Result<Self> {
        let whole = source.header().shape;
        let window = recipe.window.map_or(Ok(whole.window()), |wanted| wanted.within(whole))?;
        let source = cubemend_io::windowed(source, window);
        let Header { shape, sample_type, metadata, .. } = source.header();
        let mut bands = match &recipe.bands {
            Some(wanted) => wanted.among(shape.bands, metadata)?,
            None => (0..shape.bands).collect(),
        };
        let unselected = (0..shape.bands).filter(|it| bands.binary_search(it).is_err()).collect();
        let is_bad = |band: &usize| metadata.is_bad_band(*band);
        if bands.iter().all(is_bad) && recipe.bad_bands != BadBands::Repair {
            let cause = "every band is flagged as bad; pass --bad-bands repair to use them anyway";
            return Err(Error::new(ErrorKind::Input, cause));
        }
        bands.retain(|band| !is_bad(band) || recipe.bad_bands != BadBands::Keep);
        let is_dropped =
            |&index: &usize| is_bad(&bands[index]) && recipe.bad_bands == BadBands::Interpolate;
        let dropped = (0..bands.len()).filter(is_dropped).collect();
        // Those of the first band, so that one gain and offset for all changes nothing.
        let base = gain_and_offset(metadata, bands[0]);
        let values = metadata.no_data.iter().chain(&recipe.no_data).copied();
        let no_data = NoData::new(values, *sample_type);
        Ok(Self {
            source,
            mask,
            window,
            no_data,
            bands,
            unselected,
            base,
            dropped,
            scaling: Scaling::default(),
            is_scaling_pinned: false,
            border: None,
            defects: None,
        })
    }

    /// Takes the scaling of the larger scene that this is a part of.
    pub fn pin_scaling(&mut self, scaling: Scaling) {
        (self.scaling, self.is_scaling_pinned) = (scaling, true);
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
        self.interpret(window, self.samples(window)?)
    }

    /// Every band of a window, as stored.
    pub(super) fn samples(&self, window: Window) -> cubemend_io::Result<Samples> {
        self.source.read(window)
    }

    /// The reading of a `window` that has these stored `samples`.
    pub(super) fn interpret(
        &self,
        window: Window,
        samples: Samples,
    ) -> cubemend_io::Result<Reading> {
        let (row, col) = (self.window.row + window.row, self.window.col + window.col);
        let observed = self.mask.as_ref().map(|mask| mask.read(Window { row, col, ..window }));
        let observed = observed.transpose()?;
        let (mut all, hidden) =
            (self.scaling.apply(&samples, &self.no_data), self.header().hidden(window)?);
        let unseen =
            all.spectra_mut().zip(hidden.iter().flatten()).filter(|(_, is_hidden)| **is_hidden);
        unseen.for_each(|(spectrum, _)| spectrum.fill(f32::NAN));
        let all = all.into_values();
        let missing_elsewhere = self.count_missing_elsewhere(&all, observed.as_deref());

        let mut cube = Cube::new(window.shape(self.bands.len()), self.select(all));
        for spectrum in cube.spectra_mut() {
            self.dropped.iter().for_each(|&index| spectrum[index] = f32::NAN);
        }
        if let Some(defects) = &self.defects {
            self.erase_border(&samples, &mut cube);
            defects.erase(window, &mut cube);
        }
        let blank: Vec<_> =
            cube.spectra().map(|spectrum| spectrum.iter().all(|v| v.is_nan())).collect();
        let mut marked: Option<Vec<_>> =
            observed.map(|observed| self.select(observed).into_iter().map(|is| !is).collect());
        if self.mask.as_ref().is_some_and(Mask::is_quality_file) {
            let pixels = marked.iter_mut().flat_map(|all| all.chunks_exact_mut(self.bands.len()));
            pixels
                .zip(&blank)
                .filter(|(_, is_blank)| **is_blank)
                .for_each(|(marks, _)| marks.fill(false));
        }
        for (value, &is_marked) in cube.values_mut().iter_mut().zip(marked.iter().flatten()) {
            *value = if is_marked { f32::NAN } else { *value };
        }
        Ok(Reading { samples, cube, marked, blank, hidden, missing_elsewhere })
    }

    /// Makes the pixels of any [`Border`] missing in the `cube` of `samples`, and counts them.
    pub(super) fn erase_border(&self, samples: &Samples, cube: &mut Cube) -> usize {
        let Some(border) = &self.border else { return 0 };
        let mut count = 0;
        for (pixel, spectrum) in cube.spectra_mut().enumerate() {
            if border.matches(self.stored(samples, pixel, spectrum)) {
                spectrum.fill(f32::NAN);
                count += 1;
            }
        }
        count
    }

    /// The stored values of a `pixel` of `samples`, with NaN where its `spectrum` has that.
    pub(super) fn stored(
        &self,
        samples: &Samples,
        pixel: usize,
        spectrum: &[f32],
    ) -> impl Iterator<Item = f64> {
        let start = pixel * samples.shape().bands;
        let bands = self.bands.iter().zip(spectrum);
        bands.map(
            move |(band, value)| if value.is_nan() { f64::NAN } else { samples.get(start + band) },
        )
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
