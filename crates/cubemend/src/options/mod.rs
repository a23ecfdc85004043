//! How to repair.

mod bands;
mod range;
mod window;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use cubemend_cube::SampleType;
use cubemend_solver::Settings;
use serde::{Serialize, Serializer};

pub use bands::Bands;
pub(crate) use range::ValueRange;
use window::Span;
pub(crate) use window::WantedWindow;

use crate::{Ablation, Cancel, Denoiser, DeviceChoice, Dictionary, Effort, Fault, Method, Preset};
use crate::{Error, ErrorKind, Progress, Result};

/// How to repair. The defaults need no tuning: they denoise and fill, on a GPU if there is one.
///
/// ```
/// use cubemend::{DeviceChoice, Effort, Options};
///
/// let options = Options::new()
///     .effort(Effort::Fast)
///     .no_data(-9999.0)
///     .device(DeviceChoice::Cpu)
///     .on_progress(|progress| eprintln!("{} {:.0}%", progress.stage, 100.0 * progress.fraction));
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) recipe: Recipe,
    /// The method that was asked for by name, which no effort overrides.
    pub(crate) named_method: Option<Method>,
    pub(crate) device: DeviceChoice,
    pub(crate) threads: Option<usize>,
    pub(crate) errors: bool,
    pub(crate) changes: bool,
    pub(crate) cancel: Cancel,
    pub(crate) on_progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
    pub(crate) on_warning: Option<Arc<WarningCallback>>,
}

type WarningCallback = dyn Fn(&str) + Send + Sync;

/// The options that bear on the result. A report lists them, and a resumed run must repeat them.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Recipe {
    #[serde(flatten)]
    pub solver: Settings,
    pub keep_observed: bool,
    pub no_data: Vec<f64>,
    pub detect: bool,
    pub bad_bands: BadBands,
    pub fill_background: bool,
    pub output_type: OutputType,
    pub memory: u64,
    #[serde(serialize_with = "as_typed")]
    pub bands: Option<Bands>,
    #[serde(serialize_with = "as_typed")]
    pub window: Option<WantedWindow>,
    #[serde(serialize_with = "as_typed")]
    pub range: Option<ValueRange>,
    pub one_model: bool,
}

/// A value as it is given on the command line.
fn as_typed<S: Serializer>(value: &Option<impl ToString>, to: S) -> Result<S::Ok, S::Error> {
    value.as_ref().map(ToString::to_string).serialize(to)
}

impl Recipe {
    /// Whether samples that are neither missing nor faulty stay as they are.
    pub fn keeps_noise(&self) -> bool {
        self.keep_observed || self.solver.kept_noise() == 1.0
    }

    /// What is wrong with these options, whatever the cube.
    fn flaw(&self) -> Option<String> {
        let ignores_noise = self.solver.ignore.is_some_and(|it| it.contains(Fault::Noise));
        let removes_noise = self.solver.denoise.is_some_and(|share| share > 0.0);
        let is_empty = |span: Span| span.end.is_some_and(|end| end <= span.start);
        if self.memory < 1 << 20 {
            Some("the memory limit is under 1 MiB; give it a unit, as in 400M".into())
        } else if removes_noise && self.keep_observed {
            Some("--denoise contradicts --keep-observed, which leaves the noise".into())
        } else if removes_noise && ignores_noise {
            Some("--denoise contradicts --ignore noise".into())
        } else if let Some(range) = self.range.filter(|range| !range.is_ordered()) {
            Some(format!("--range {range} must have its minimum below its maximum, as in 0:1"))
        } else {
            let window = self.window.filter(|it| is_empty(it.rows) || is_empty(it.cols))?;
            Some(format!("--window {window} is empty; each end must lie beyond its start"))
        }
    }
}

impl Default for Recipe {
    fn default() -> Self {
        Self {
            solver: Settings::default(),
            keep_observed: false,
            no_data: Vec::new(),
            detect: false,
            bad_bands: BadBands::default(),
            fill_background: false,
            output_type: OutputType::default(),
            // Not a share of the machine's memory: the same command gives the same tiles anywhere.
            memory: 1 << 30,
            bands: None,
            window: None,
            range: None,
            one_model: false,
        }
    }
}

/// What becomes of the bands that a file flags as bad.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BadBands {
    /// They pass through untouched, and have no say in the repair.
    #[default]
    Keep,
    /// They are denoised and filled like any other band.
    Repair,
    /// Their values are dropped, and interpolated from the other bands.
    Interpolate,
}

impl BadBands {
    /// Every choice.
    pub const ALL: &[Self] = &[Self::Keep, Self::Repair, Self::Interpolate];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Keep => "keep",
            Self::Repair => "repair",
            Self::Interpolate => "interpolate",
        }
    }
}

/// The number type of the repaired samples. Their units stay those of the input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum OutputType {
    /// The type of the input. Integers are rounded, so that small counts keep their totals.
    #[default]
    Input,
    /// `f32`.
    Float32,
    /// `f64`.
    Float64,
}

impl OutputType {
    /// Every choice.
    pub const ALL: &[Self] = &[Self::Input, Self::Float32, Self::Float64];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Input => "input",
            Self::Float32 => "float32",
            Self::Float64 => "float64",
        }
    }

    pub(crate) fn for_input(self, input: SampleType) -> SampleType {
        match self {
            Self::Input => input,
            Self::Float32 => SampleType::F32,
            Self::Float64 => SampleType::F64,
        }
    }
}

/// Defines methods that each change one thing and return the options.
macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident($type:ty) => $($field:ident).+ $(as $wrap:path)?;)*) => {$(
        $(#[$doc])*
        pub fn $name(mut self, $name: $type) -> Self {
            self.$($field).+ = $($wrap)?($name);
            self
        }
    )*};
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses how much time to spend on accuracy. The method and the tuning options override it, in
    /// whichever order they are set.
    pub fn effort(mut self, effort: Effort) -> Self {
        self.recipe.solver.effort = effort;
        self.with_method_settled()
    }

    /// Chooses the method.
    pub fn method(mut self, method: Method) -> Self {
        self.named_method = Some(method);
        self.with_method_settled()
    }

    fn with_method_settled(mut self) -> Self {
        let solver = &mut self.recipe.solver;
        let is_fast = solver.effort == Effort::Fast && solver.preset == Preset::Default;
        let unnamed = if is_fast { Method::LrsPnp } else { Method::default() };
        solver.method = self.named_method.unwrap_or(unnamed);
        self
    }

    setters! {
        /// Fills only, so that observed samples come out bit for bit.
        keep_observed(bool) => recipe.keep_observed;
        /// Removes this share of the noise, from 0 to 1. Holes and faults are repaired in full.
        denoise(f32) => recipe.solver.denoise as Some;
        /// Repairs only these bands. The others take no part, and come out bit for bit.
        bands(Bands) => recipe.bands as Some;
        /// Has [`inpaint_files`](crate::inpaint_files) fit one model on crops of all its inputs, so
        /// that it treats them alike.
        one_model(bool) => recipe.one_model;
        /// Also repairs dead, stuck and hot lines and pixels that nothing declares.
        detect(bool) => recipe.detect;
        /// Chooses what becomes of the bands that a file flags as bad.
        bad_bands(BadBands) => recipe.bad_bands;
        /// Fills the no-data border around a swath too, which otherwise stays as it is.
        fill_background(bool) => recipe.fill_background;
        /// Chooses the type of the samples in an output file. In memory,
        /// [`inpaint_as`](crate::inpaint_as) does that.
        output_type(OutputType) => recipe.output_type;
        /// Also gives the [errors](crate::Repaired::errors) of a repair in memory. For files,
        /// [`Files::save_error`](crate::Files::save_error) does that.
        errors(bool) => errors;
        /// Also gives the [changes](crate::Repaired::changes) of a repair in memory. For files,
        /// [`Files::save_changes`](crate::Files::save_changes) does that.
        changes(bool) => changes;
        /// Seeds all that is random. The same input, options and device give the same bytes.
        seed(u64) => recipe.solver.seed;
        /// Chooses the device. Should a GPU fail on the way, the repair goes on without it.
        device(DeviceChoice) => device;
        /// Computes on this many threads, instead of the current rayon pool.
        threads(usize) => threads as Some;
        /// Sizes the tiles to work in this many bytes, 1 GiB by default. A cube that is held in
        /// memory comes on top.
        memory(u64) => recipe.memory;
        /// Lets `cancel` stop the repair.
        cancel(Cancel) => cancel;
    }

    /// Counts `value` as missing, besides NaN, the infinities and what a file declares. Each call
    /// adds one.
    pub fn no_data(mut self, value: f64) -> Self {
        self.recipe.no_data.push(value);
        self
    }

    /// Reads and repairs only these rows and columns. The result has their size, and in a file
    /// their place on the map.
    pub fn window(mut self, rows: Range<usize>, cols: Range<usize>) -> Self {
        let [rows, cols] = [rows, cols].map(|it| Span { start: it.start, end: Some(it.end) });
        self.recipe.window = Some(WantedWindow { rows, cols });
        self
    }

    /// Keeps the result from `min` to `max`, in the units of the stored values. Either may be
    /// infinite. Samples that other options promise bit for bit are left as they are.
    pub fn range(mut self, min: f64, max: f64) -> Self {
        self.recipe.range = Some(ValueRange { min, max });
        self
    }

    /// Leaves `fault` in the cube. Each call adds one.
    pub fn ignore(mut self, fault: Fault) -> Self {
        self.recipe.solver.ignore = Some(self.recipe.solver.ignore.unwrap_or_default().with(fault));
        self
    }

    /// Calls `callback` as the repair goes on: often, and from any thread.
    pub fn on_progress(mut self, callback: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.on_progress = Some(Arc::new(callback));
        self
    }

    /// Calls `callback` with each warning as it arises. The report has them too.
    pub fn on_warning(mut self, callback: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.on_warning = Some(Arc::new(callback));
        self
    }
}

/// Tuning, for research. What is not set comes from the preset, or from the data.
impl Options {
    /// Chooses the family of settings.
    pub fn preset(mut self, preset: Preset) -> Self {
        self.recipe.solver.preset = preset;
        self.with_method_settled()
    }

    setters! {
        /// Chooses the denoiser of the sparse step.
        denoiser(Denoiser) => recipe.solver.denoiser as Some;
        /// Chooses the dictionary of the sparse step.
        dictionary(Dictionary) => recipe.solver.dictionary as Some;
        /// Sets γ, the weight of the data term.
        gamma(f32) => recipe.solver.gamma as Some;
        /// Sets the weight of the sparse term.
        sparse_weight(f32) => recipe.solver.sparse_weight as Some;
        /// Sets the weight of the low-rank term.
        low_rank_weight(f32) => recipe.solver.low_rank_weight as Some;
        /// Sets μ, the penalty that ADMM starts with.
        mu(f32) => recipe.solver.mu as Some;
        /// Sets ρ, the factor by which μ grows in each iteration.
        rho(f32) => recipe.solver.rho as Some;
        /// Sets the network's learning rate.
        learning_rate(f32) => recipe.solver.learning_rate as Some;
        /// Sets the standard deviation of the noise, in the units of the stored values.
        noise(f32) => recipe.solver.noise as Some;
        /// Caps the iterations.
        iterations(usize) => recipe.solver.iterations as Some;
        /// Caps the training steps that a network takes.
        training_steps(usize) => recipe.solver.training_steps as Some;
        /// Sets the side of a patch, in pixels.
        patch(usize) => recipe.solver.patch as Some;
        /// Sets the number of spectral components.
        rank(usize) => recipe.solver.rank as Some;
        /// Leaves out one part of the method, to measure what it earns.
        #[doc(hidden)]
        ablate(Ablation) => recipe.solver.ablation as Some;
    }
}

impl Options {
    pub(crate) fn validate(&self) -> Result<()> {
        let refuse = |cause: &str| Err(Error::new(ErrorKind::Options, cause));
        if self.threads.is_some_and(|threads| !(1..=1024).contains(&threads)) {
            return refuse("the number of threads must be from 1 to 1024");
        }
        self.recipe.solver.validate()?;
        self.recipe.flaw().map_or(Ok(()), |flaw| refuse(&flaw))
    }

    /// Runs `work` on the threads that these options allow.
    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.validate()?;
        // From outside its pool, each of the many short parallel steps would wait for a thread to wake.
        let Some(threads) = self.threads else { return rayon::scope(|_| work()) };
        let refused = |cause| format!("cannot start {threads} threads: {cause}");
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.map_err(|cause| Error::new(ErrorKind::Options, refused(cause)))?.install(work)
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("recipe", &self.recipe)
            .field("device", &self.device)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}
