//! `cubemend compare`.

use std::fmt;
use std::path::PathBuf;

use cubemend_cube::{Comparison, Convention, Cube, Pair, Scorecard, Scores, Shape, Window};
use cubemend_io::{Axis, Mask, OpenOptions};
use indicatif::HumanCount;
use serde_json::{Value, json};

use super::console;
use super::measured::Measured;
use super::options::LayoutArgs;
use crate::report::words::{Line, count};
use crate::{Error, ErrorKind, Result};

/// Rises when a field of the JSON changes its meaning or goes away.
const VERSION: u32 = 1;

#[derive(clap::Args)]
#[command(after_help = "Example:
  cubemend compare clean.hdr fixed.tif --mask damaged-mask.tif")]
pub struct Args {
    /// The clean cube; what it lacks is not scored
    clean: PathBuf,
    /// The cube to score; what it lacks counts as zero
    result: PathBuf,
    /// Also score the holes: where this cube or image is zero
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// The holes are where the mask is not zero, as from `inpaint --save-mask`
    #[arg(long, requires = "mask")]
    invert_mask: bool,
    /// A value that means missing, besides NaN and what the files declare
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    nodata: Vec<f64>,
    /// Full scale, for PSNR and SSIM [default: the clean cube's largest value; 1 for reflectance]
    #[arg(long, value_name = "VALUE", value_parser = positive)]
    peak: Option<f64>,
    /// Score as Li and Yaghoobi do: PSNR is 10·log10(255·peak / RMSE), and SSIM pads with zeros
    #[arg(long)]
    paper_scale: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    layout: LayoutArgs,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&peak: &f64| peak.is_normal() && peak > 0.0)
        .ok_or("give a number above 0")
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (clean, mask) = self.open_clean()?;
        let shape = clean.header().shape;
        let result = self.open_result(&clean)?;
        let peak = self.peak.map_or_else(|| clean.peak(), Ok)?;
        let convention = if self.paper_scale { Convention::Paper } else { Convention::Standard };

        // Scaling by a power of two brings any values into the range of `f32`, and rounds nothing.
        let scale = (-peak.log2().round()).exp2();
        let read = |cube: &Measured, window: Window| {
            let values = cube.values(window)?.into_iter().map(|value| (value * scale) as f32);
            Result::<Cube>::Ok(Cube::new(window.shape(shape.bands), values.collect()))
        };
        let card = Comparison { peak: peak * scale, convention }.of_strips(shape, |window| {
            let observed = mask.as_ref().map(|mask| mask.read(window)).transpose()?;
            let (clean, result) = (read(&clean, window)?, read(&result, window)?);
            Result::<Pair>::Ok(Pair { clean, result, observed })
        })?;
        if card.cube.is_none() {
            return Err(Error::new(ErrorKind::Input, "every sample is missing").about(&self.clean));
        } else if mask.is_some() && card.holes.is_none() {
            console::warning("the mask marks no sample that the clean cube has");
        }
        let verdict = Verdict { shape, peak, convention, card };
        match self.json {
            true => console::print(format_args!("{:#}", verdict.json())),
            false => console::print(verdict.to_string().trim_end()),
        }
    }

    fn open_clean(&self) -> Result<(Measured, Option<Mask>)> {
        let options = self.layout.open_options();
        let (source, mask) = match &self.mask {
            None => (cubemend_io::open(&self.clean, &options)?, None),
            Some(mask) => cubemend_io::open_masked(&self.clean, &options, mask, self.invert_mask)
                .map(|(source, mask)| (source, Some(mask)))?,
        };
        if let [(axis, _), ..] = &source.header().further_axes()[..] {
            let cause = format!("it has a further axis ({axis}), and compare takes one cube");
            return Err(Error::new(ErrorKind::Input, cause).about(&self.clean));
        }
        Ok((Measured::new(source, &self.nodata), mask))
    }

    /// The result may be in another format, so it is read in the first way that fits: with the
    /// clean cube's options or without, and with its bands on the same axis or wherever it says.
    fn open_result(&self, clean: &Measured) -> Result<Measured> {
        let (given, shape) = (self.layout.open_options(), clean.header().shape);
        let band_axis = clean.header().layout.axes().iter().position(|&axis| axis == Axis::Bands);
        let unnamed = OpenOptions { variable: None, band_axis, ..given.clone() };
        let mut refusal = None;
        for options in [OpenOptions { band_axis, ..given }, unnamed, OpenOptions::default()] {
            refusal = Some(match cubemend_io::open(&self.result, &options) {
                Ok(source) if source.header().shape == shape => {
                    return Ok(Measured::new(source, &self.nodata));
                }
                Ok(source) => {
                    let own = source.header().shape;
                    let cause = format!("the cube is {own}, but the clean one is {shape}");
                    Error::new(ErrorKind::Input, cause).about(&self.result)
                }
                Err(error) => error.into(),
            });
        }
        Err(refusal.expect("some way was tried"))
    }
}

struct Verdict {
    shape: Shape,
    peak: f64,
    convention: Convention,
    card: Scorecard,
}

impl Verdict {
    fn json(&self) -> Value {
        // JSON has no infinity, and `null` stands for a score that is not defined.
        let decibels =
            |value: f64| if value.is_finite() { json!(value) } else { json!(value.to_string()) };
        let region = |scores: Scores| {
            json!({
                "samples": scores.samples,
                "mpsnr": decibels(scores.mpsnr),
                "psnr": decibels(scores.psnr),
                "mssim": scores.mssim,
                "spectral_angle_degrees": scores.spectral_angle,
                "ergas": scores.ergas,
            })
        };
        json!({
            "version": VERSION,
            "shape": self.shape,
            "peak": self.peak,
            "convention": self.convention,
            "unfilled_samples": self.card.unfilled,
            "cube": self.card.cube.map(region),
            "holes": self.card.holes.map(region),
        })
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { shape, peak, convention, card } = self;
        let (scale, unit) = match convention {
            Convention::Standard => ("standard PSNR and SSIM", " dB"),
            Convention::Paper => ("the paper's PSNR scale and SSIM padding, not the standard", ""),
        };
        f.heading(format_args!("{shape}, peak {peak:?}, {scale}"))?;
        let figure = |value: Option<f64>, decimals: usize, unit: &str| {
            value.map_or("undefined".into(), |value| format!("{value:.decimals$}{unit}"))
        };
        let column = |name: &str, scores: Scores| {
            [
                name.into(),
                HumanCount(scores.samples).to_string(),
                figure(Some(scores.mpsnr), 3, unit),
                figure(Some(scores.psnr), 3, unit),
                figure(scores.mssim, 4, ""),
                figure(scores.spectral_angle, 3, "°"),
                figure(scores.ergas, 3, ""),
            ]
        };
        let regions = [("cube", card.cube), ("holes", card.holes)].into_iter();
        let columns: Vec<_> =
            regions.filter_map(|(name, scores)| Some(column(name, scores?))).collect();
        let labels = ["", "samples", "MPSNR", "PSNR", "MSSIM", "angle", "ERGAS"];
        for (row, label) in labels.into_iter().enumerate() {
            let cells = columns.iter().map(|column| format!("{:15}", column[row]));
            f.line(label, cells.collect::<String>())?;
        }
        if card.unfilled > 0 {
            let samples = count(card.unfilled as usize, "sample");
            f.line("unfilled", format_args!("{samples}, counted as zero"))?;
        }
        Ok(())
    }
}
