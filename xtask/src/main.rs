//! The chores of the cubemend repository, one to a file. Run them with `cargo xtask`.

mod assets;
mod bench;
mod dist;
mod experiments;
mod platforms;
mod qgis;
mod roofline;
mod shaders;

use std::path::Path;

use clap::Parser;
use cubemend_cube::{Cube, NoData};
use cubemend_io::OpenOptions;

/// The chores of the cubemend repository
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Make the demo cube, its clean twin and the picture of its repair
    Assets(assets::Args),
    /// Time the kernels beside their baselines
    Bench(bench::Args),
    /// Print what AMD's compiler makes of each shader, for a large card and a laptop's
    Shaders(shaders::Args),
    /// Estimate a granule's time on a real card, from the counts of one tile
    Roofline(roofline::Args),
    /// Make an archive of the program, its manual and the demo, and one of the QGIS plug-in
    Dist(dist::Args),
    /// Check other systems and other drivers, which takes long
    Platforms(platforms::Args),
    /// Test the QGIS plug-in in a QGIS without a screen
    Qgis(qgis::Args),
    /// Make the paper's two tables and its picture, from the authors' tiles
    Reproduce(experiments::reproduce::Args),
    /// Damage clean cubes in standard ways, and rank the methods on them
    Quality(experiments::quality::Args),
    /// Score cubemend beside other tools, on the public scenes of docs/quality.md
    Peers(experiments::peers::Args),
    /// Draw the residuals and the score against the iteration, for the demo cube
    Convergence(experiments::convergence::Args),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Assets(args) => args.run(),
        Task::Bench(args) => args.run(),
        Task::Shaders(args) => args.run(),
        Task::Roofline(args) => args.run(),
        Task::Dist(args) => args.run(),
        Task::Platforms(args) => args.run(),
        Task::Qgis(args) => args.run(),
        Task::Reproduce(args) => args.run(),
        Task::Quality(args) => args.run(),
        Task::Peers(args) => args.run(),
        Task::Convergence(args) => args.run(),
    }
}

/// The top of the repository.
fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies in the repository")
}

/// Every sample of a file, whatever no-data value it declares.
fn read_cube(path: &Path, band_axis: Option<usize>) -> anyhow::Result<Cube> {
    let source = cubemend_io::open(path, &OpenOptions { band_axis, ..Default::default() })?;
    Ok(source.read(source.header().shape.window())?.to_cube(&NoData::default()))
}
