//! `cargo xtask convergence`: the residuals and the score against the iteration, for the demo cube.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cubemend::{DeviceChoice, Options};
use cubemend_cube::{Comparison, Convention, Cube, NoData};
use cubemend_io::OpenOptions;
use serde_json::Value;

use super::contender::masked;
use super::plot::{Panel, svg};

/// The score takes a repair for each of these caps. The last also gives the residuals.
const CAPS: [usize; 10] = [1, 2, 3, 4, 6, 8, 12, 20, 32, 50];

#[derive(clap::Args)]
pub struct Args {
    /// The picture [default: docs/convergence.svg]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (clean, damaged) = (read("demo-clean.hdr")?, read("demo.hdr")?);
        let peak = clean.values().iter().copied().fold(0.0, f32::max).into();
        let comparison = Comparison { peak, convention: Convention::Standard };
        let (mut scores, mut history) = (Vec::new(), Vec::new());
        for cap in CAPS {
            let options = Options::new().device(DeviceChoice::Cpu).iterations(cap);
            let repaired = cubemend::inpaint(masked(&damaged), &options)?;
            let mut report: Value = serde_json::from_str(&repaired.report.to_json())?;
            history = serde_json::from_value::<Vec<Value>>(report["residuals"][0].take())?;
            let card =
                comparison.of_cubes(&clean, &Cube::new(clean.shape(), repaired.values), &damaged);
            let psnr = card.holes.context("the demo has no holes")?.psnr;
            println!("{:2} iterations: {psnr:.3} dB in the holes", history.len());
            scores.push([history.len() as f64, psnr]);
            if history.len() < cap {
                println!("The residuals have stopped the loop.");
                break;
            }
        }
        let residual = |name| {
            let points = (1..)
                .zip(&history)
                .filter_map(|(at, it)| Some([f64::from(at), it[name].as_f64()?]));
            (name, points.collect())
        };
        let panel = |title, is_logarithmic, lines| Panel {
            title,
            across: "iteration",
            is_logarithmic,
            lines,
        };
        let picture = svg(&[
            panel(
                "Residuals, in units of the noise",
                true,
                ["sparse", "prior", "change"].map(residual).to_vec(),
            ),
            panel("Score, in dB", false, vec![("PSNR in the holes", scores)]),
        ]);
        let path =
            self.output.unwrap_or_else(|| crate::root().join("docs").join("convergence.svg"));
        Ok(cubemend_io::write_atomically(&path, picture.as_bytes())?)
    }
}

fn read(name: &str) -> Result<Cube> {
    let source =
        cubemend_io::open(&crate::root().join("assets").join(name), &OpenOptions::default())?;
    let header = source.header();
    let no_data = NoData::new(header.metadata.no_data, header.sample_type);
    Ok(source.read(header.shape.window())?.to_cube(&no_data))
}
