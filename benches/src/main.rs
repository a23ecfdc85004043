//! Kernel timings of cubemend, which `cargo xtask bench` prints.
//!
//! Times depend on the machine and on what else it is doing. So each kernel is timed in turn with
//! its baselines, and what counts is their ratio.

mod cases;
mod composed;
mod exercised;
mod image;
mod peak;
mod peers;
mod report;
mod timing;

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use cubemend_compute::{Device, DeviceChoice};

use cases::{Case, Step, Workload};
use peers::Peers;
use report::{Report, Row, Section};
use timing::{Clock, Contender};

/// Times the kernels beside their baselines
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
struct Args {
    /// Time only the kernels whose name contains this
    #[arg(default_value = "", hide_default_value = true)]
    filter: String,
    /// Time only this device [default: both]
    #[arg(long, value_parser = ["cpu", "gpu"])]
    device: Option<String>,
    /// Time scikit-image, bm3d and PyTorch too, from a Python environment in ~/.cache/cubemend
    #[arg(long)]
    peers: bool,
    /// Write the timings to this file too
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
}

impl Args {
    /// Prints the tables, as Markdown.
    fn run(self) -> Result<()> {
        let gpu = || Device::open(DeviceChoice::Gpu);
        let devices = match self.device.as_deref() {
            Some("cpu") => vec![Device::cpu()],
            Some(_) => vec![gpu()?],
            None => {
                let gpu = gpu().inspect_err(|error| eprintln!("Skipping the GPU: {error}"));
                [Device::cpu()].into_iter().chain(gpu).collect()
            }
        };
        let peers = self.peers.then(|| {
            let home = std::env::home_dir().context("there is no home folder for the peers")?;
            Peers::install(&home.join(".cache").join("cubemend").join("peers"))
        });

        let report = time_all(&devices, &self.filter, peers.transpose()?.as_ref())?;
        print!("{report}");
        if let Some(path) = &self.json {
            std::fs::write(path, serde_json::to_string_pretty(&report)?)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}

fn main() -> Result<()> {
    // As the command does.
    cubemend::cli::keep_freed_memory();
    Args::parse().run()
}

/// Times on each of `devices` the kernels whose name contains `filter`, and `peers` beside the CPU.
fn time_all(devices: &[Device], filter: &str, peers: Option<&Peers>) -> Result<Report> {
    let mut cases = cases::all();
    cases.retain(|case| case.name.to_lowercase().contains(&filter.to_lowercase()));
    ensure!(!cases.is_empty(), "no kernel has \"{filter}\" in its name");

    let mut sections = Vec::new();
    for device in devices {
        let mut rows = Vec::new();
        for case in cases.iter().filter(|case| !(case.heavy && device.is_software())) {
            eprintln!("{device}: {}, {:?}", case.name, case.dims);
            let peers = peers.filter(|_| !device.is_gpu());
            let row = device.guard(|| measure(case, device, peers))?;
            rows.push(row.with_context(|| format!("{} on {device}", case.name))?);
        }
        sections.push(Section { device: device.to_string(), rows });
    }
    Ok(Report::new(sections, peers.map(Peers::versions).transpose()?))
}

fn measure(case: &Case, device: &Device, peers: Option<&Peers>) -> Result<Row> {
    let Workload { mut kernel, mut composed, bytes, operations, peer, waits } =
        (case.prepare)(case.dims, device);
    let result = device.download(kernel())?;
    if let Some(composed) = &mut composed {
        ensure_same(&result, &device.download(composed())?)?;
    }

    // Timestamps would leave out what the host does while the GPU waits for it.
    let clock = if waits { Clock::Wall } else { Clock::best(device)? };
    let discard = |mut step: Step| Contender { step: Box::new(move || drop(step())), clock };
    // A copy reads half of the bytes that it moves, and writes the other half.
    let copy =
        bytes.map(|bytes| Contender { step: device.buffer_copy(bytes / 2), clock: Clock::Wall });
    let [seconds, composed_seconds, copy_seconds] =
        timing::race([Some(discard(kernel)), composed.map(discard), copy], device)?;

    Ok(Row {
        kernel: case.name,
        dims: case.dims,
        clock,
        seconds: seconds.expect("the kernel took part"),
        bytes,
        copy_seconds,
        operations,
        peak_rate: operations.filter(|_| !device.is_gpu()).map(|_| peak::measure()),
        composed_seconds,
        peer: peers.zip(peer).map(|(peers, task)| peers.compare(&task, &result)).transpose()?,
    })
}

/// A baseline that did something else would prove nothing.
fn ensure_same(kernel: &[f32], composed: &[f32]) -> Result<()> {
    let same = kernel.len() == composed.len()
        && kernel.iter().zip(composed).all(|(a, b)| (a - b).abs() <= 1e-3 * (1.0 + a.abs()));
    ensure!(same, "the kernel and its composition from Burn's operations disagree");
    Ok(())
}
