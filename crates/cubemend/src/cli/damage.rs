//! The options of `cubemend degrade` that say what to do to the cube.

use std::cell::Cell;

use clap::ArgGroup;
use cubemend_cube::{Correlation, Damage, DeadLines, Impulses, Spikes, Stripes};

use super::measured::Measured;
use crate::Result;

#[derive(clap::Args)]
#[group(required = true, multiple = true)]
#[command(group = ArgGroup::new("stripe_size").multiple(true))]
#[command(group = ArgGroup::new("in_some_bands").multiple(true))]
pub struct DamageArgs {
    /// Gaussian noise of this standard deviation; LOW..HIGH varies it by band
    #[arg(long, help_heading = NOISE, value_name = "LEVEL", value_parser = levels)]
    noise: Option<[Level; 2]>,
    /// The correlation of that noise between neighbouring bands, up to 0.7
    #[arg(long, help_heading = NOISE, value_name = "R", value_parser = correlation, requires = "noise")]
    band_correlation: Option<f64>,
    /// The same between neighbouring pixels
    #[arg(long, help_heading = NOISE, value_name = "R", value_parser = correlation, requires = "noise")]
    pixel_correlation: Option<f64>,
    /// Poisson noise, with this many photons at the peak
    #[arg(long, help_heading = NOISE, value_name = "N", value_parser = photons)]
    photons: Option<f64>,

    /// Stripe this share of the lines
    #[arg(long, help_heading = FAULTS, value_name = "SHARE", value_parser = share)]
    #[arg(requires = "stripe_size", group = "in_some_bands")]
    stripes: Option<f64>,
    /// The standard deviation of the stripes' gains
    #[arg(long, help_heading = FAULTS, value_name = "SHARE", value_parser = share)]
    #[arg(requires = "stripes", group = "stripe_size")]
    stripe_gain: Option<f64>,
    /// The standard deviation of their offsets
    #[arg(long, help_heading = FAULTS, value_name = "LEVEL", value_parser = level)]
    #[arg(requires = "stripes", group = "stripe_size")]
    stripe_offset: Option<Level>,
    /// Their direction: 0 is along columns, and 90 along rows [default: 0]
    #[arg(long, help_heading = FAULTS, value_name = "DEGREES", value_parser = angle)]
    #[arg(requires = "stripes", allow_hyphen_values = true)]
    stripe_angle: Option<f64>,
    /// How much of its line each covers [default: all]
    #[arg(long, help_heading = FAULTS, value_name = "SHARE", value_parser = share, requires = "stripes")]
    stripe_length: Option<f64>,
    /// Give the bands the very same stripes, as dust on the slit does
    #[arg(long, help_heading = FAULTS, requires = "stripes")]
    same_stripes: bool,
    /// Add a spike to this share of the pixels
    #[arg(long, help_heading = FAULTS, value_name = "SHARE", value_parser = share)]
    spikes: Option<f64>,
    /// The spikes' height, or LOW..HIGH [default: 50%..300%]
    #[arg(long, help_heading = FAULTS, value_name = "LEVEL", value_parser = levels, requires = "spikes")]
    spike_height: Option<[Level; 2]>,
    /// The most bands that a spike is wide [default: 2]
    #[arg(long, help_heading = FAULTS, value_name = "N", requires = "spikes")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    spike_width: Option<u16>,
    /// Saturate at this value
    #[arg(long, help_heading = FAULTS, value_name = "LEVEL", value_parser = level)]
    clip: Option<Level>,
    /// Set this share of a band's samples to zero or to the peak
    #[arg(long, help_heading = FAULTS, value_name = "SHARE", value_parser = share, group = "in_some_bands")]
    impulses: Option<f64>,
    /// Set this share of a band's columns to zero
    #[arg(long, help_heading = FAULTS, value_name = "SHARE", value_parser = share, group = "in_some_bands")]
    dead_lines: Option<f64>,
    /// The share of the bands that stripes, impulses and dead lines each fall on [default: all]
    #[arg(long, help_heading = FAULTS, value_name = "SHARE", value_parser = share, requires = "in_some_bands")]
    faulty_bands: Option<f64>,

    /// Remove single samples
    #[arg(long, help_heading = LOSSES, value_name = "SHARE", value_parser = share)]
    samples: Option<f64>,
    /// Remove single pixels, in every band
    #[arg(long, help_heading = LOSSES, value_name = "SHARE", value_parser = share)]
    pixels: Option<f64>,
    /// Remove columns, in runs of one to three
    #[arg(long, help_heading = LOSSES, value_name = "SHARE", value_parser = share)]
    columns: Option<f64>,
    /// Remove rows, in runs of one to three
    #[arg(long, help_heading = LOSSES, value_name = "SHARE", value_parser = share)]
    rows: Option<f64>,
    /// Remove blocks of four to ten pixels a side
    #[arg(long, help_heading = LOSSES, value_name = "SHARE", value_parser = share)]
    blocks: Option<f64>,
    /// Remove push-broom detector elements: one band of one column
    #[arg(long, help_heading = LOSSES, value_name = "SHARE", value_parser = share)]
    elements: Option<f64>,
    /// Remove whole bands, in runs of one to three
    #[arg(long, help_heading = LOSSES, value_name = "SHARE", value_parser = share)]
    bands: Option<f64>,
}

const NOISE: &str = "Noise";
const FAULTS: &str = "Faults, which the mask does not mark";
const LOSSES: &str = "Losses, which it does";

impl DamageArgs {
    pub fn damage(&self, clean: &Measured) -> Result<Damage> {
        // Finding the peak takes a pass over the cube.
        let found = Cell::new(None);
        let stored = |level: Level| -> Result<f64> {
            match level {
                Level::Plain(value) => Ok(value),
                Level::Share(share) => {
                    let peak = found.get().map_or_else(|| clean.peak(), Ok)?;
                    found.set(Some(peak));
                    Ok(share * peak)
                }
            }
        };
        let range = |[low, high]: [Level; 2]| -> Result<_> { Ok([stored(low)?, stored(high)?]) };
        let bands = self.faulty_bands.unwrap_or(1.0);
        let stripes = |lines| -> Result<_> {
            Ok(Stripes {
                lines,
                bands,
                gain: self.stripe_gain.unwrap_or(0.0),
                offset: self.stripe_offset.map_or(Ok(0.0), stored)?,
                angle: self.stripe_angle.unwrap_or(0.0),
                length: self.stripe_length.unwrap_or(1.0),
                same_in_bands: self.same_stripes,
            })
        };
        let spikes = |pixels| -> Result<_> {
            let height = range(self.spike_height.unwrap_or([0.5, 3.0].map(Level::Share)))?;
            Ok(Spikes { pixels, height, width: self.spike_width.unwrap_or(2).into() })
        };
        let impulses = |samples| -> Result<_> {
            Ok(Impulses { samples, bands, values: [0.0, stored(Level::Share(1.0))?] })
        };
        Ok(Damage {
            noise: self.noise.map_or(Ok([0.0; 2]), range)?,
            correlation: Correlation {
                bands: self.band_correlation.unwrap_or(0.0),
                pixels: self.pixel_correlation.unwrap_or(0.0),
            },
            photon: self.photons.map(|count| stored(Level::Share(1.0 / count))).transpose()?,
            stripes: self.stripes.map(stripes).transpose()?,
            spikes: self.spikes.map(spikes).transpose()?,
            ceiling: self.clip.map(stored).transpose()?,
            impulses: self.impulses.map(impulses).transpose()?,
            dead_lines: self.dead_lines.map(|columns| DeadLines { columns, bands }),
            samples: self.samples.unwrap_or(0.0),
            pixels: self.pixels.unwrap_or(0.0),
            columns: self.columns.unwrap_or(0.0),
            rows: self.rows.unwrap_or(0.0),
            blocks: self.blocks.unwrap_or(0.0),
            elements: self.elements.unwrap_or(0.0),
            bands: self.bands.unwrap_or(0.0),
        })
    }
}

/// A number that is not negative, or a percentage as a share.
#[derive(Clone, Copy)]
enum Level {
    Plain(f64),
    Share(f64),
}

fn level(text: &str) -> Result<Level, &'static str> {
    let number = |text: &str| text.trim().parse().ok().filter(|n| (0.0..=f64::MAX).contains(n));
    let level = match text.trim().strip_suffix('%') {
        Some(percent) => number(percent).map(|percent| Level::Share(percent / 100.0)),
        None => number(text).map(Level::Plain),
    };
    level.ok_or("give a level such as 0.05 or 5%")
}

fn levels(text: &str) -> Result<[Level; 2], &'static str> {
    let (low, high) = text.split_once("..").unwrap_or((text, text));
    match (level(low), level(high)) {
        (Ok(low @ Level::Plain(_)), Ok(high @ Level::Plain(_)))
        | (Ok(low @ Level::Share(_)), Ok(high @ Level::Share(_))) => Ok([low, high]),
        _ => Err("give a level such as 0.05 or 5%, or a range such as 1%..10%"),
    }
}

fn share(text: &str) -> Result<f64, &'static str> {
    match level(text) {
        Ok(Level::Plain(share) | Level::Share(share)) if share <= 1.0 => Ok(share),
        _ => Err("give a share from 0 to 1, or a percentage such as 25%"),
    }
}

fn correlation(text: &str) -> Result<f64, &'static str> {
    share(text).ok().filter(|&r| r <= Correlation::MOST).ok_or("give a correlation from 0 to 0.7")
}

fn photons(text: &str) -> Result<f64, &'static str> {
    let count = text.parse().ok().filter(|count| (1e-6..=1e12).contains(count));
    count.ok_or("give a number from 1e-6 to 1e12")
}

fn angle(text: &str) -> Result<f64, &'static str> {
    let degrees = text.parse().ok().filter(|degrees| (-180.0..=180.0).contains(degrees));
    degrees.ok_or("give degrees from -180 to 180")
}
