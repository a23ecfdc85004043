//! `cubemend inpaint`.

use std::path::PathBuf;

use super::console::{self, Console};
use super::options::{InputArgs, RepairArgs};
use super::{batch, interrupt, wildcards};
use crate::{Error, ErrorKind, Files, Result, inpaint_file};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  cubemend inpaint scene.hdr -o fixed.tif --preview fixed.html
  cubemend inpaint radiance.nc -o destriped.nc --ignore noise --save-changes flags.nc
  cubemend inpaint cube.npy --mask holes.png -o fixed.npy --keep-observed
  cubemend inpaint --stack scene_B[1-7].TIF -o scene.tif
  cubemend inpaint granules/*.nc --out-dir fixed --report fixed/{name}.json")]
pub struct Args {
    /// The damaged cubes: ENVI, TIFF, VRT, NPY, NPZ, MAT, HDF5, netCDF, Zarr, FITS, HyperSpy or EMD
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The repaired cube, in its extension's format: .img, .tif, .npy, .npz, .mat, .h5, .nc, .zarr, .fits
    #[arg(short, long, value_name = "FILE", required_unless_present = "out_dir")]
    output: Option<PathBuf>,
    /// Write each input's repair into this directory, and skip those that are there
    #[arg(long, value_name = "DIR", conflicts_with = "output")]
    out_dir: Option<PathBuf>,
    /// The extension of the outputs in --out-dir [default: each input's own format]
    #[arg(long, value_name = "EXT", conflicts_with = "output")]
    #[arg(value_parser = ["img", "tif", "npy", "npz", "mat", "h5", "nc", "zarr", "fits"])]
    format: Option<String>,
    /// Fit one model on crops of all the inputs, so that they are treated alike
    #[arg(long, conflicts_with = "output")]
    one_model: bool,
    /// Take the inputs for one cube, whose bands are theirs in this order
    #[arg(long, conflicts_with = "out_dir")]
    stack: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    files: FileArgs,
    #[command(flatten)]
    repair: RepairArgs,
}

/// Everything in [`Files`] but the input and the output.
#[derive(clap::Args)]
pub struct FileArgs {
    /// Also show the repair: in a page to inspect it with (.html), or in a picture (.png)
    #[arg(long, value_name = "FILE")]
    preview: Option<PathBuf>,
    /// Also write the settings and findings as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Also write a cube that is 1 where a sample was filled
    #[arg(long, value_name = "FILE")]
    save_mask: Option<PathBuf>,
    /// Also write a cube with the standard error of each sample of the output
    #[arg(long, value_name = "FILE")]
    save_error: Option<PathBuf>,
    /// Also write a cube of flags: 1 filled, 2 replaced as an outlier, 4 destriped
    #[arg(long, value_name = "FILE")]
    save_changes: Option<PathBuf>,
    /// Replace outputs that exist; an input is never replaced
    #[arg(long)]
    force: bool,
    /// Go on from the finished tiles of an interrupted run
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    input: InputArgs,
}

impl FileArgs {
    pub fn files(&self, input: PathBuf, output: PathBuf) -> Files {
        Files {
            input: self.input.files(input),
            output,
            report: self.report.clone(),
            preview: self.preview.clone(),
            save_mask: self.save_mask.clone(),
            save_error: self.save_error.clone(),
            save_changes: self.save_changes.clone(),
            force: self.force,
            resume: self.resume,
        }
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        let console = Console::new(self.quiet);
        let options = console.watch(self.repair.options()).cancel(interrupt::on_ctrl_c());
        match (&wildcards::expand(&self.inputs)[..], self.output, self.out_dir) {
            (inputs, _, Some(folder)) => {
                let files = |input, output| self.files.files(input, output);
                let items = batch::items(inputs, &folder, self.format.as_deref(), files)?;
                batch::run(&items, &folder, &options.one_model(self.one_model), &console)
            }
            ([input, others @ ..], Some(output), _) if others.is_empty() || self.stack => {
                let files = self.files.files(input.clone(), output).stack(others);
                let report = inpaint_file(&files, &options);
                console.clear();
                let report = report?;
                if self.quiet { Ok(()) } else { console::print(report) }
            }
            _ => Err(Error::new(
                ErrorKind::Options,
                "several inputs need --out-dir, not --output; or --stack, if they are the bands of one cube",
            )),
        }
    }
}
