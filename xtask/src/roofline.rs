//! `cargo xtask roofline`: an estimate of a granule's time on a card that is not here.
//!
//! One tile is repaired on the CPU, for the time of the kernels' twins and of all else. It is repaired
//! again on any adapter, even a software one, to count what a card would be asked to do.

use std::path::PathBuf;
use std::slice;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Result, anyhow};
use cubemend_compute::{Device, DeviceChoice};
use cubemend_cube::{NoData, Observation, Window};
use cubemend_solver::{Model, Settings};

/// An EMIT granule, and a tenth more for the margins of its tiles.
const GRANULE_PIXELS: f64 = 1242.0 * 1280.0 * 1.1;

/// The card's published rates, for each second.
const CARD: &str = "Radeon RX 6800";
const MULTIPLY_ADDS: f64 = 8.1e12;
const BYTES: f64 = 512e9;
const BUS_BYTES: f64 = 32e9;
/// Assumed: the share of those rates that is reached, and the seconds that commands take.
const REACHED: f64 = 0.25;
const DISPATCH: f64 = 20e-6;
const SUBMISSION: f64 = 200e-6;

#[derive(clap::Args)]
pub struct Args {
    /// A damaged cube, whose first rows and columns are the tile
    cube: PathBuf,
    /// The most rows and columns of the tile
    #[arg(long, default_value_t = 256)]
    side: usize,
}

/// What the log has told since it was last taken.
#[derive(Default)]
struct Counts {
    twin_seconds: f64,
    /// Of our own shaders.
    launches: f64,
    multiply_adds: f64,
    bytes: f64,
    /// Of those and of Burn's.
    dispatches: f64,
    submissions: f64,
}

#[derive(Default)]
struct Listener(Mutex<Counts>);

impl Listener {
    fn take(&self) -> Counts {
        std::mem::take(&mut self.0.lock().expect("counting does not panic"))
    }
}

impl log::Log for Listener {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        ["wgpu_core", "cubemend_compute"].iter().any(|it| metadata.target().starts_with(it))
    }

    fn log(&self, record: &log::Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let line = record.args().to_string();
        let mut counts = self.0.lock().expect("counting does not panic");
        let number = |word: &str| word.parse::<f64>().expect("a launch logs numbers");
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["twin:", nanoseconds, _] => counts.twin_seconds += 1e-9 * number(nanoseconds),
            ["shader:", multiply_adds, _, bytes, _] => {
                counts.launches += 1.0;
                counts.multiply_adds += number(multiply_adds);
                counts.bytes += number(bytes);
            }
            ["ComputePass::dispatch", ..] => counts.dispatches += 1.0,
            ["Queue::submit"] => counts.submissions += 1.0,
            _ => {}
        }
    }

    fn flush(&self) {}
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (cpu, gpu, tile) = (Device::cpu(), Device::open(DeviceChoice::Gpu)?, self.tile()?);
        let shape = tile.cube.shape();
        let positions = Vec::from_iter((0..shape.bands).map(|band| band as f64));
        let model =
            Model::fit(slice::from_ref(&tile), &positions, &Settings::default(), &cpu, &())?;

        let listener: &Listener = Box::leak(Box::default());
        log::set_logger(listener).map_err(|error| anyhow!("{error}"))?;
        log::set_max_level(log::LevelFilter::Trace);
        let (one_core, start) =
            (rayon::ThreadPoolBuilder::new().num_threads(1).build()?, Instant::now());
        one_core.install(|| model.repair(tile.clone(), &cpu, &()))?;
        let (seconds, twin_seconds) = (start.elapsed().as_secs_f64(), listener.take().twin_seconds);
        model.repair(tile, &gpu, &())?;
        let Counts { launches, multiply_adds, bytes, dispatches, submissions, .. } =
            listener.take();

        // Each of Burn's dispatches is taken to read two stacks of eigenimages and to write a third.
        let rank = model.findings().rank;
        let stack = (shape.pixels() * rank * size_of::<f32>()) as f64;
        let bytes = bytes + (dispatches - launches) * 3.0 * stack;
        let moved = (gpu.uploaded_bytes() + gpu.downloaded_bytes()) as f64;
        let on_card = [
            ("multiply-adds", multiply_adds, 1.0 / (MULTIPLY_ADDS * REACHED)),
            ("bytes read and written", bytes, 1.0 / (BYTES * REACHED)),
            ("bytes over the bus", moved, 1.0 / (BUS_BYTES * REACHED)),
            ("dispatches", dispatches, DISPATCH),
            ("submissions", submissions, SUBMISSION),
        ];
        let tiles = GRANULE_PIXELS / shape.pixels() as f64;
        println!("A granule is {tiles:.0} tiles of {shape}, with {rank} eigenimages.\n");
        println!("| On a {CARD} | For a tile | Estimate for a granule |\n| --- | ---: | ---: |");
        for (name, count, each) in on_card {
            println!("| {name} | {count:.2e} | {:.2} s |", tiles * count * each);
        }
        let total: f64 = on_card.iter().map(|(_, count, each)| tiles * count * each).sum();
        println!("| all, if none overlaps another | | {total:.1} s |\n");
        println!(
            "That stands in for {:.1} s of one core here. Another {:.1} s stay on the host.",
            tiles * twin_seconds,
            tiles * (seconds - twin_seconds)
        );
        Ok(())
    }

    fn tile(&self) -> Result<Observation> {
        let source = cubemend_io::open(&self.cube, &Default::default())?;
        let header = source.header();
        let [rows, cols] = [header.shape.rows, header.shape.cols].map(|len| len.min(self.side));
        let no_data = NoData::new(header.metadata.no_data, header.sample_type);
        Ok(source.read(Window::spanning(0..rows, 0..cols))?.to_cube(&no_data).into())
    }
}
