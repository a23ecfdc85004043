//! A method under a preset, run through the library as any user would run it.

use std::time::Instant;

use anyhow::{Result, bail};
use cubemend::{DeviceChoice, ErrorKind, Method, Options, Preset};
use cubemend_compute::Device;
use cubemend_cube::{Cube, Shape};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Contender {
    method: Method,
    preset: Preset,
}

/// What became of one repair.
pub enum Attempt {
    Repaired {
        cube: Cube,
        seconds: f64,
    },
    /// Why the method could not do the job.
    Refused(String),
}

/// How every contender is run.
#[derive(clap::Args)]
pub struct Arena {
    /// Run only these, separated by commas
    #[arg(long, value_name = "ROWS", value_delimiter = ',', value_parser = by_name)]
    pub only: Vec<Contender>,
    /// Cap the training steps of every network, to save time
    #[arg(long, value_name = "N")]
    pub training_steps: Option<usize>,
    /// auto takes a hardware GPU if there is one
    #[arg(long, default_value = "auto", value_parser = ["auto", "cpu", "gpu"])]
    device: String,
}

fn by_name(name: &str) -> Result<Contender, String> {
    Contender::all().find(|contender| contender.name() == name).ok_or_else(|| {
        format!(
            "give any of {}",
            Contender::all().map(Contender::name).collect::<Vec<_>>().join(", ")
        )
    })
}

impl Contender {
    /// The baselines, the paper's methods as published, and then under our defaults.
    pub fn all() -> impl Iterator<Item = Self> {
        let baselines = Method::ALL.iter().filter(|method| method.is_baseline());
        let ours = [Preset::Paper, Preset::Default].into_iter().flat_map(|preset| {
            [Method::LrsPnp, Method::LrsPnpDip].map(|method| Self { method, preset })
        });
        baselines.map(|&method| Self { method, preset: Preset::Default }).chain(ours)
    }

    pub fn name(self) -> String {
        match self.preset {
            Preset::Default => self.method.to_string(),
            preset => format!("{}/{preset}", self.method),
        }
    }

    /// Whether it trains the published network, which takes a CPU far longer than anything else.
    pub fn is_slow(self) -> bool {
        self.method.has_network() && (self.method.is_baseline() || self.preset == Preset::Paper)
    }
}

impl Arena {
    /// Whether `--only` lets `contender` run.
    pub fn admits(&self, contender: &Contender) -> bool {
        self.only.is_empty() || self.only.contains(contender)
    }

    pub fn device_name(&self) -> Result<String> {
        Ok(Device::open(self.device())?.to_string())
    }

    fn device(&self) -> DeviceChoice {
        match self.device.as_str() {
            "cpu" => DeviceChoice::Cpu,
            "gpu" => DeviceChoice::Gpu,
            _ => DeviceChoice::Auto,
        }
    }

    /// `contender` is shown the damaged cube, and nothing else.
    pub fn run(&self, contender: Contender, damaged: &Cube, seed: u64) -> Result<Attempt> {
        let Contender { method, preset } = contender;
        let options = Options::new().method(method).preset(preset).seed(seed).device(self.device());
        let options = self.training_steps.into_iter().fold(options, Options::training_steps);

        let start = Instant::now();
        match cubemend::inpaint(masked(damaged), &options) {
            Ok(repaired) => Ok(Attempt::Repaired {
                seconds: start.elapsed().as_secs_f64(),
                cube: Cube::new(damaged.shape(), repaired.values),
            }),
            Err(error) if matches!(error.kind(), ErrorKind::Input | ErrorKind::Diverged) => {
                Ok(Attempt::Refused(error.to_string()))
            }
            Err(error) => bail!("{}: {error}", contender.name()),
        }
    }
}

/// `damaged` as the library takes it. With a mask, a loss at the edge is never taken for the border
/// of a swath.
pub fn masked(damaged: &Cube) -> cubemend::Cube<f32> {
    let Shape { rows, cols, bands } = damaged.shape();
    let observed = damaged.values().iter().map(|value| !value.is_nan()).collect();
    cubemend::Cube::new([rows, cols, bands], damaged.values().to_vec()).mask(observed)
}
