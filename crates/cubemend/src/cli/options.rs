//! The groups of options that subcommands share.

use std::path::PathBuf;

use cubemend_io::OpenOptions;
use cubemend_solver::Settings;

use super::values::{self, choice};
use crate::file::InputFiles;
use crate::options::{Recipe, ValueRange, WantedWindow};
use crate::{
    Ablation, BadBands, Bands, Denoiser, DeviceChoice, Dictionary, Effort, Fault, Method, Options,
    OutputType, Preset,
};

/// How to find the cube in a file.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Reading")]
pub struct LayoutArgs {
    /// The variable that holds the cube, in a format that has several
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// The axis of an array that holds the bands, counted from 0
    #[arg(long, value_name = "N")]
    band_axis: Option<usize>,
    /// The image's size, for a matrix that has all pixels on one axis
    #[arg(long, value_name = "ROWSxCOLS", value_parser = values::size)]
    size: Option<(usize, usize)>,
}

impl LayoutArgs {
    pub fn open_options(&self) -> OpenOptions {
        let Self { variable, band_axis, size } = self.clone();
        OpenOptions { variable, band_axis, size, ..OpenOptions::default() }
    }
}

/// How to read a cube and its mask.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "What is missing")]
pub struct InputArgs {
    /// A cube or image that is zero where samples are missing, or a mission's quality file
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// The mask is zero where samples are observed, instead
    #[arg(long, requires = "mask")]
    invert_mask: bool,
    #[command(flatten)]
    layout: LayoutArgs,
}

impl InputArgs {
    pub fn files(&self, cube: PathBuf) -> InputFiles {
        let (open, mask) = (self.layout.open_options(), self.mask.clone());
        InputFiles { cube, open, mask, invert_mask: self.invert_mask }
    }
}

/// What counts as missing, besides what a mask marks.
#[derive(clap::Args)]
#[command(next_help_heading = "What is missing")]
pub struct MissingArgs {
    /// A value that means missing, besides NaN and what the file declares
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    nodata: Vec<f64>,
    /// Also find dead, stuck and hot lines and pixels that nothing declares
    #[arg(long)]
    detect: bool,
    /// What becomes of the bands that the file flags as bad
    #[arg(long, value_name = "WHAT", default_value = BadBands::default().name())]
    #[arg(value_parser = choice(BadBands::ALL, BadBands::name))]
    bad_bands: BadBands,
    /// Fill the no-data border around a swath too
    #[arg(long)]
    fill_background: bool,
}

impl MissingArgs {
    pub fn options(&self) -> Options {
        let Self { nodata, detect, bad_bands, fill_background } = self;
        let options =
            Options::new().detect(*detect).bad_bands(*bad_bands).fill_background(*fill_background);
        nodata.iter().copied().fold(options, Options::no_data)
    }
}

/// Everything in [`Options`].
#[derive(clap::Args)]
pub struct RepairArgs {
    #[command(flatten)]
    missing: MissingArgs,
    #[command(flatten)]
    part: PartArgs,
    #[command(flatten)]
    method: MethodArgs,
    #[command(flatten)]
    machine: MachineArgs,
    #[command(flatten)]
    tuning: TuningArgs,
}

impl RepairArgs {
    pub fn options(&self) -> Options {
        let MethodArgs {
            effort,
            method,
            ref ignore,
            denoise,
            keep_observed,
            range,
            output_type,
            seed,
        } = self.method;
        let PartArgs { bands, window } = self.part.clone();
        let MachineArgs { device, threads, memory } = self.machine;
        let solver = Settings { seed, denoise, ..self.tuning.settings() };
        let options = self.missing.options();
        let recipe = Recipe {
            solver,
            keep_observed,
            output_type,
            memory,
            bands,
            window,
            range,
            ..options.recipe
        };
        let options = Options { recipe, named_method: method, device, threads, ..options };
        ignore.iter().copied().fold(options.effort(effort), Options::ignore)
    }
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Part of the cube")]
struct PartArgs {
    /// Repair only these bands, counted from 1 (1-20,31-60) or by wavelength (450-900nm); the rest
    /// pass through
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    bands: Option<Bands>,
    /// Read and write only these rows and columns (8:48,20:64), counted from 0 with the end left out
    #[arg(long, value_name = "ROWS,COLS", allow_hyphen_values = true)]
    window: Option<WantedWindow>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Repair")]
struct MethodArgs {
    /// How much time to spend; best trains a large network on the holes, for minutes on a CPU
    #[arg(long, default_value_t, value_parser = choice(Effort::ALL, Effort::name))]
    effort: Effort,
    /// How to repair [default: lrs-pnp-dip, or lrs-pnp with --effort fast]
    #[arg(long, value_parser = choice(Method::ALL, Method::name))]
    method: Option<Method>,
    /// What to leave in the cube, with commas between
    #[arg(long, value_name = "FAULTS", value_delimiter = ',')]
    #[arg(value_parser = choice(Fault::ALL, Fault::name))]
    ignore: Vec<Fault>,
    /// The share of the noise to remove, from 0 to 1 [default: 1]
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true, value_parser = values::share)]
    denoise: Option<f32>,
    /// Only fill: observed samples come out bit for bit
    #[arg(long)]
    keep_observed: bool,
    /// Keep the output within these bounds, in the stored values' units; either may be left out
    #[arg(long, value_name = "MIN:MAX", allow_hyphen_values = true)]
    range: Option<ValueRange>,
    /// The number type of the output; its units stay the input's
    #[arg(long, value_name = "TYPE", default_value = OutputType::default().name())]
    #[arg(value_parser = choice(OutputType::ALL, OutputType::name))]
    output_type: OutputType,
    /// The same input, options, seed and device give the same bytes
    #[arg(long, value_name = "N", default_value_t)]
    seed: u64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Machine")]
struct MachineArgs {
    /// auto, cpu, gpu, or gpu:N as `cubemend devices` lists them
    #[arg(long, default_value = "auto", value_parser = values::device)]
    device: DeviceChoice,
    /// How many threads compute [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The memory to size the tiles for
    #[arg(long, value_name = "SIZE", default_value = "1G", value_parser = values::bytes)]
    memory: u64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tuning (what is not set comes from the preset, or from the data)")]
struct TuningArgs {
    /// The family of settings
    #[arg(long, hide_short_help = true, default_value_t)]
    #[arg(value_parser = choice(Preset::ALL, Preset::name))]
    preset: Preset,
    /// The denoiser of the sparse step
    #[arg(long, hide_short_help = true, value_parser = choice(Denoiser::ALL, Denoiser::name))]
    denoiser: Option<Denoiser>,
    /// The dictionary of the sparse step
    #[arg(long, hide_short_help = true, value_parser = choice(Dictionary::ALL, Dictionary::name))]
    dictionary: Option<Dictionary>,
    /// γ, the weight of the observed samples
    #[arg(long, hide_short_help = true, value_name = "X")]
    gamma: Option<f32>,
    /// w_s, the weight of the sparse prior
    #[arg(long, hide_short_help = true, value_name = "X")]
    sparse_weight: Option<f32>,
    /// w_lr, the weight of the low-rank prior
    #[arg(long, hide_short_help = true, value_name = "X")]
    low_rank_weight: Option<f32>,
    /// μ, the penalty that ADMM starts with
    #[arg(long, hide_short_help = true, value_name = "X")]
    mu: Option<f32>,
    /// ρ, the factor by which μ grows in each iteration
    #[arg(long, hide_short_help = true, value_name = "X")]
    rho: Option<f32>,
    /// The network's learning rate
    #[arg(long, hide_short_help = true, value_name = "X")]
    learning_rate: Option<f32>,
    /// The standard deviation of the noise, in the units of the stored values
    #[arg(long, hide_short_help = true, value_name = "X")]
    noise: Option<f32>,
    /// The most iterations of the outer loop
    #[arg(long, hide_short_help = true, value_name = "N")]
    iterations: Option<usize>,
    /// The most training steps that a network takes
    #[arg(long, hide_short_help = true, value_name = "N")]
    training_steps: Option<usize>,
    /// The side of a patch, in pixels
    #[arg(long, hide_short_help = true, value_name = "N")]
    patch: Option<usize>,
    /// How many spectral components to keep
    #[arg(long, hide_short_help = true, value_name = "N")]
    rank: Option<usize>,
    /// A step to leave out, to measure what it earns
    #[arg(long, hide = true, value_parser = choice(Ablation::ALL, Ablation::name))]
    ablate: Option<Ablation>,
}

impl TuningArgs {
    fn settings(&self) -> Settings {
        Settings {
            preset: self.preset,
            denoiser: self.denoiser,
            dictionary: self.dictionary,
            gamma: self.gamma,
            sparse_weight: self.sparse_weight,
            low_rank_weight: self.low_rank_weight,
            mu: self.mu,
            rho: self.rho,
            learning_rate: self.learning_rate,
            noise: self.noise,
            iterations: self.iterations,
            training_steps: self.training_steps,
            patch: self.patch,
            rank: self.rank,
            ablation: self.ablate,
            ..Settings::default()
        }
    }
}
