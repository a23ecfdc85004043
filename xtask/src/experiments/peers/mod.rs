//! `cargo xtask peers`: cubemend beside what people use now, on the public scenes.

mod cases;
mod python;

use std::fs;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use cubemend::cli::options_by_name;
use cubemend_cube::Cube;

use self::cases::Case;
use super::contender::masked;
use super::markdown;

/// The names that `other_tools.py` gives its results.
const PEERS: [&str; 3] = ["gdal", "biharmonic", "fasthyin"];

/// The options that each leave out one part of the method.
const ABLATIONS: [(&str, &str); 5] = [
    ("denoiser", "soft"),
    ("method", "lrs-pnp"),
    ("iterations", "1"),
    ("ablate", "prior"),
    ("ablate", "sparse"),
];

#[derive(clap::Args)]
pub struct Args {
    /// The folder of the scenes that docs/experiments.md lists
    folder: PathBuf,
    /// Also run with each part of the method left out
    #[arg(long)]
    ablations: bool,
    /// Run only the cases that have this in their name, such as jasper or /lines
    #[arg(long, value_name = "TEXT", default_value = "")]
    only: String,
    /// As for `cubemend inpaint`
    #[arg(long, default_value = "auto")]
    device: String,
    /// A Python that has xtask/requirements.txt [default: one is set up in target/peers]
    #[arg(long, value_name = "FILE")]
    python: Option<PathBuf>,
}

/// How one set of options did on one case.
#[derive(Clone, Copy)]
struct Lead {
    /// Over the best peer, in dB.
    decibels: f64,
    seconds: f64,
    has_whole_holes: bool,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let mut cases = Case::all(&self.folder)?;
        cases.retain(|case| case.name.contains(&self.only));
        ensure!(!cases.is_empty(), "no case has {:?} in its name", self.only);
        let kept = crate::root().join("target").join("peers");
        fs::create_dir_all(&kept)?;
        let python = self.python.clone().map_or_else(|| python::install(&kept.join("venv")), Ok)?;

        let ablations = ABLATIONS.into_iter().filter(|_| self.ablations).map(Some);
        let mut runs: Vec<_> =
            [None].into_iter().chain(ablations).map(|it| (it, Vec::new())).collect();
        let heading = [&[""][..], &PEERS, &["cubemend", "lead"]].concat();
        let mut scores = vec![heading.into_iter().map(String::from).collect()];
        for case in &cases {
            eprintln!("{}", case.name);
            let peers = python::scores(case, &python, &kept)?;
            let best = peers.values().copied().fold(f64::NEG_INFINITY, f64::max);
            for (ablation, leads) in &mut runs {
                let (score, seconds) = self.repair(case, *ablation)?;
                leads.push(Lead {
                    decibels: score - best,
                    seconds,
                    has_whole_holes: case.has_whole_holes(),
                });
            }
            let lead = runs[0].1.last().expect("the default has run").decibels;
            let theirs =
                PEERS.map(|peer| peers.get(peer).map_or("-".into(), |db| format!("{db:.2}")));
            let ours = [format!("{:.2}", best + lead), format!("{lead:+.2}")];
            scores.push([&[case.name.clone()][..], &theirs, &ours].concat());
        }
        let heading =
            ["", "mean lead", "worst", "mean with whole holes", "seconds"].map(String::from);
        let rows = runs.iter().map(|(ablation, leads)| summary(*ablation, leads));
        let leads: Vec<_> = [heading.to_vec()].into_iter().chain(rows).collect();
        println!("{}\n{}", markdown::table(&scores), markdown::table(&leads));
        println!(
            "Scores are MPSNR in dB; for quiet and bands, which add no noise, PSNR in the holes."
        );
        Ok(())
    }

    /// The score and the seconds.
    fn repair(&self, case: &Case, ablation: Option<(&str, &str)>) -> Result<(f64, f64)> {
        let pairs: Vec<_> =
            ablation.into_iter().chain([("device", self.device.as_str())]).collect();
        let (options, start) = (options_by_name(&pairs)?, Instant::now());
        let values = cubemend::inpaint(masked(&case.damaged), &options)?.values;
        let seconds = start.elapsed().as_secs_f64();
        Ok((case.score(&Cube::new(case.damaged.shape(), values)), seconds))
    }
}

fn summary(ablation: Option<(&str, &str)>, leads: &[Lead]) -> Vec<String> {
    let mean = |counts: fn(&&Lead) -> bool| {
        let chosen: Vec<_> = leads.iter().filter(counts).map(|lead| lead.decibels).collect();
        match chosen.len() {
            0 => "-".into(),
            count => format!("{:+.2}", chosen.iter().sum::<f64>() / count as f64),
        }
    };
    vec![
        ablation.map_or("the default".into(), |(name, value)| format!("`--{name} {value}`")),
        mean(|_| true),
        format!("{:+.2}", leads.iter().map(|lead| lead.decibels).fold(f64::INFINITY, f64::min)),
        mean(|lead| lead.has_whole_holes),
        format!("{:.1}", leads.iter().map(|lead| lead.seconds).sum::<f64>()),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_has_the_mean_the_worst_and_the_mean_with_whole_holes() {
        let lead = |(decibels, has_whole_holes)| Lead { decibels, seconds: 1.5, has_whole_holes };
        let row = summary(Some(ABLATIONS[2]), &[(2.0, true), (-0.5, false), (3.0, true)].map(lead));
        assert_eq!(row, ["`--iterations 1`", "+1.50", "-0.50", "+2.50", "4.5"]);
        ABLATIONS.into_iter().for_each(|pair| _ = options_by_name(&[pair]).unwrap());
    }
}
