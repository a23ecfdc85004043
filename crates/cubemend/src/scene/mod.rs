//! An input, and what is missing from it.
//!
//! A [`Scene`] is read once to find out, and after that by window. What it keeps in between is a
//! few bytes for each pixel and nothing for each sample.

mod axes;
mod background;
mod border;
mod bounds;
mod crops;
mod defects;
mod detect;
mod fill_mask;
mod input;
pub(crate) mod memory;
mod merge;
mod missing;
mod output;
mod pass;
mod sample;
mod scaling;
mod standard;
mod stripes;
mod survey;
mod units;

use cubemend_cube::{Observation, Region, SampleType, Samples, Window};
use cubemend_io::Header;

pub(crate) use crops::crop_windows;
pub(crate) use defects::DefectCounts;
use defects::Defects;
pub(crate) use fill_mask::FillMask;
pub(crate) use input::Input;
pub(crate) use missing::Missing;
use output::Output;
pub(crate) use pass::{pass, strips};
pub(crate) use scaling::Scaling;
pub(crate) use standard::Standard;
pub(crate) use stripes::{complete_stripes, line_sums};
pub(crate) use survey::Pixel;
use survey::Survey;
pub(crate) use units::Units;

use crate::Result;
use crate::run::Run;

/// An input whose holes are known.
pub(crate) struct Scene {
    input: Input,
    survey: Survey,
    background: Region,
    units: Units,
    output: Output,
    defects: DefectCounts,
    /// Where it lies in the larger scene that it may be a part of.
    origin: [usize; 2],
}

/// A window of a scene, ready for the solver.
pub(crate) struct Piece {
    pub window: Window,
    /// Every band, as stored.
    pub samples: Samples,
    /// The [bands that take part](Scene::bands), in the solver's [`Units`].
    pub observation: Observation,
    /// For each sample of the observation, whether it is to be filled.
    pub holes: Vec<bool>,
    /// For each, the flags that the solver has given it. It is empty if there are none.
    pub changes: Vec<u8>,
}

impl Scene {
    pub fn survey(input: Input, run: &Run) -> Result<Self> {
        let scene = Self::survey_part(input, run)?;
        scene.missing().doubt_mask(run);
        scene.doubt_range(run);
        scene.doubt_axes(run)?;
        Ok(scene)
    }

    /// Without the warnings that only a whole scene gives reason for.
    pub fn survey_part(input: Input, run: &Run) -> Result<Self> {
        let scene = Self::with_defects(input, run)?;
        if scene.survey.hidden.is_some() && run.options.recipe.fill_background {
            run.warn("the file's alpha or mask band is kept, and so hides the filled background");
        }
        if run.options.recipe.detect && scene.defects.flat_pixels > 0 && scene.is_sparse() {
            run.warn("the counts are sparse, so --detect may take sound but empty pixels for dead");
        }
        let is_narrowed = scene.output.sample_type != scene.header().sample_type
            && scene.output.sample_type == SampleType::F32;
        if is_narrowed && !scene.input.scaling.origins.is_empty() {
            run.warn("the signal is so small beside its offset that float32 loses much of it");
        }
        Ok(scene)
    }

    fn with_defects(mut input: Input, run: &Run) -> Result<Self> {
        let (survey, probes) = Survey::take(&mut input, run)?;
        let declared = survey.blank.clone();
        if !run.options.recipe.detect {
            let counts = detect::surveyed(&survey, probes.plain_faults()).counts();
            return Self::new(input, survey, &declared, counts, run);
        }
        input.defects = Some(detect::surveyed(&survey, probes.faults()));
        let scene = Self::new(input, survey, &declared, DefectCounts::default(), run)?;
        let (pixels, samples) = detect::spots(&scene, run)?;
        let mut input = scene.input;
        input.defects = input.defects.map(|known| Defects { pixels, samples, ..known });
        let counts = input.defects.as_ref().map(Defects::counts).unwrap_or_default();
        let (survey, _) = Survey::take(&mut input, run)?;
        Self::new(input, survey, &declared, counts, run)
    }

    fn new(
        input: Input,
        survey: Survey,
        declared: &Region,
        counts: DefectCounts,
        run: &Run,
    ) -> Result<Self> {
        let Window { rows, cols, .. } = survey.blank.bounds();
        let background = match run.options.recipe.fill_background {
            true => Region::from_fn(rows, cols, |_, _| false),
            false => background::background(&survey, declared),
        };
        let output = Output::new(&input, survey.peak, &run.options.recipe)?;
        Ok(Self {
            units: Units::of(&input),
            output,
            input,
            survey,
            background,
            defects: counts,
            origin: [0, 0],
        })
    }

    /// Makes this the part of a larger scene that begins at `origin`, and takes the background from there.
    pub fn into_part(self, origin: [usize; 2], outside: Region) -> Self {
        let Window { rows, cols, .. } = outside.bounds();
        let is_background =
            |row, col| outside.contains(row, col) && self.survey.blank.contains(row, col);
        Self { background: Region::from_fn(rows, cols, is_background), origin, ..self }
    }

    /// Moves it to `origin` in a larger scene.
    pub fn placed_at(self, origin: [usize; 2]) -> Self {
        Self { origin, ..self }
    }

    /// Well-observed squares from all over it, of about this many `pixels` in all.
    pub fn sample_windows(&self, pixels: usize, side: usize) -> Vec<Window> {
        let live_bands = self.survey.bands.iter().filter(|band| band.observed > 0).count();
        let observed =
            |row, col| (!self.is_unwanted(row, col)).then(|| self.survey.pixel(row, col).observed);
        crop_windows(self.header().shape.window(), pixels, side, live_bands, observed)
    }

    /// Whether it holds counts so sparse that sound pixels and lines may be empty, and so look dead.
    pub fn is_sparse(&self) -> bool {
        self.survey.sample.is_sparse()
    }

    pub fn header(&self) -> &Header {
        self.input.header()
    }

    /// The bands that take part in the repair. The others pass through.
    pub fn bands(&self) -> &[usize] {
        &self.input.bands
    }

    /// Where each of [`bands`](Self::bands) lies along the spectrum.
    pub fn band_positions(&self) -> Vec<f64> {
        let wavelengths = self.header().metadata.wavelengths.as_ref();
        let known = wavelengths.map(|all| self.bands().iter().map(|&band| all[band]).collect());
        // Some software writes zeros for want of wavelengths.
        let is_usable = |list: &Vec<f64>| list.iter().all(|w| w.is_finite() && *w > 0.0);
        known.filter(is_usable).unwrap_or_else(|| self.bands().iter().map(|&b| b as f64).collect())
    }

    /// Whether anything is observed at all.
    pub fn has_observations(&self) -> bool {
        self.survey.bands.iter().any(|band| band.observed > 0)
    }

    /// Whether anything is observed in the band at `index` of [`bands`](Self::bands).
    pub fn is_band_observed(&self, index: usize) -> bool {
        self.survey.bands[index].observed > 0
    }

    /// Whether anything is observed in a pixel.
    pub fn is_pixel_observed(&self, row: usize, col: usize) -> bool {
        self.survey.pixel(row, col).observed > 0
    }

    /// What a pixel has, and whether it lacks every band even without the mask.
    pub fn census(&self, row: usize, col: usize) -> (Pixel, bool) {
        (self.survey.pixel(row, col), self.survey.blank.contains(row, col))
    }

    /// The row and column of its first pixel in the larger scene that it may be a part of.
    pub fn origin(&self) -> [usize; 2] {
        self.origin
    }

    /// Whether a pixel lies outside the swath, and no mask asks for it.
    pub fn is_unwanted(&self, row: usize, col: usize) -> bool {
        self.background.contains(row, col) && self.survey.pixel(row, col).marked == 0
    }

    pub fn units(&self) -> &Units {
        &self.units
    }

    pub fn output(&self) -> &Output {
        &self.output
    }

    pub fn no_data(&self) -> &cubemend_cube::NoData {
        &self.input.no_data
    }

    /// The undeclared defects: all of them if they were asked for, else the plain ones.
    pub fn defects(&self) -> DefectCounts {
        self.defects
    }

    /// A hash of the samples and the mask.
    pub fn digest(&self) -> u64 {
        self.survey.digest
    }

    /// A hash of what the file's alpha or mask band hides, if it has one.
    pub fn hidden_digest(&self) -> Option<u64> {
        self.survey.hidden_digest()
    }

    pub fn read(&self, window: Window) -> cubemend_io::Result<Piece> {
        self.piece(window, self.input.samples(window)?)
    }

    /// Reads the `whole` window once, to cut several pieces from. Most files lie row by row, and then a
    /// wide window costs little more than a narrow one.
    pub fn cutter(
        &self,
        whole: Window,
    ) -> cubemend_io::Result<impl Fn(Window) -> cubemend_io::Result<Piece>> {
        let samples = self.input.samples(whole)?;
        Ok(move |window: Window| self.piece(window, samples.crop(window.within(whole))))
    }

    fn piece(&self, window: Window, samples: Samples) -> cubemend_io::Result<Piece> {
        let input::Reading { samples, mut cube, marked, .. } =
            self.input.interpret(window, samples)?;
        let bands = self.bands().len();
        let mut holes: Vec<_> = cube.values().iter().map(|value| value.is_nan()).collect();
        for (pixel, (row, col)) in window.positions().enumerate() {
            if self.background.contains(row, col) {
                let span = pixel * bands..(pixel + 1) * bands;
                match &marked {
                    Some(marked) => holes[span.clone()].copy_from_slice(&marked[span]),
                    None => holes[span].fill(false),
                }
            }
        }
        self.units.level(&mut cube);
        let background = window.positions().map(|(row, col)| self.is_unwanted(row, col)).collect();
        let origin = Some([self.origin[0] + window.row, self.origin[1] + window.col]);
        let observation = Observation { cube, background, origin };
        Ok(Piece { window, samples, observation, holes, changes: Vec::new() })
    }
}
