//! What the sensor did to a scene, for the report and for `info`.

use std::fmt::{self, Formatter};

use cubemend_solver::{
    ChangedLine, Diagnosis, Findings, Interference, PhotonNoise, SharedNoise, Stripes,
};
use serde::Serialize;

use super::words::{Line, band_list, three_digits};
use crate::scene::{Scene, Units};

/// What a model found, in the units and the bands of the file.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Measured {
    pub rank: usize,
    pub noise: Vec<Option<f64>>,
    bands_without_scene: Vec<usize>,
    /// `None` for the methods that do not look.
    sensor: Option<Sensor>,
}

#[derive(Clone, Debug, Serialize)]
struct Sensor {
    stripes: Vec<Pattern>,
    interference: Vec<Wave>,
    partial_stripe_share: f32,
    outlier_share: f32,
    stuck_share: f32,
    photon_noise: Option<Photons>,
    shared_noise: Option<SharedNoise>,
    unmodelled_bands: Vec<usize>,
    interpolates: bool,
}

#[derive(Clone, Debug, Serialize)]
struct Pattern {
    degrees: f32,
    bands: Vec<usize>,
    rms: f64,
    lone_lines: Vec<ChangedLine>,
}

#[derive(Clone, Debug, Serialize)]
struct Wave {
    along_rows: bool,
    period: f32,
    bands: Vec<usize>,
    rms: f64,
}

#[derive(Clone, Debug, Serialize)]
struct Photons {
    gain: f64,
    floor: f64,
}

impl Measured {
    pub fn new(findings: &Findings, scene: &Scene) -> Self {
        Self::in_units(findings, scene.units(), scene.bands(), scene.header().shape.bands)
    }

    /// For a model of these `bands`, of the `count` that the file has.
    pub fn in_units(findings: &Findings, units: &Units, bands: &[usize], count: usize) -> Self {
        let in_file = |indices: &[usize]| indices.iter().map(|&index| bands[index]).collect();
        let mut noise = vec![None; count];
        for (index, (&band, level)) in bands.iter().zip(&findings.noise).enumerate() {
            noise[band] = level.map(|level| units.stored_size(index, level));
        }
        let pattern = |Stripes { degrees, bands, rms, lone_lines }: &Stripes| Pattern {
            degrees: *degrees,
            bands: in_file(bands),
            rms: units.stored_rms(*rms),
            lone_lines: lone_lines.clone(),
        };
        let wave = |Interference { along_rows, period, bands, rms }: &Interference| Wave {
            along_rows: *along_rows,
            period: *period,
            bands: in_file(bands),
            rms: units.stored_rms(*rms),
        };
        let sensor = |found: &Diagnosis| Sensor {
            stripes: found.stripes.iter().map(pattern).collect(),
            interference: found.interference.iter().map(wave).collect(),
            partial_stripe_share: found.partial_stripes,
            outlier_share: found.outliers,
            stuck_share: found.stuck,
            photon_noise: found.photon_noise.map(|PhotonNoise { gain, floor }| Photons {
                gain: units.stored_rms(gain),
                floor: f64::from(floor) * units.stored_rms(1.0).powi(2),
            }),
            shared_noise: found.shared_noise,
            unmodelled_bands: in_file(&found.unmodelled_bands),
            interpolates: found.interpolates,
        };
        Self {
            rank: findings.rank,
            noise,
            bands_without_scene: in_file(&findings.blank_bands),
            sensor: findings.diagnosis.as_ref().map(sensor),
        }
    }

    pub fn has_stripes(&self) -> bool {
        self.sensor.as_ref().is_some_and(|sensor| !sensor.stripes.is_empty())
    }

    /// Those of the bands that have one, from the least to the most.
    pub fn noise_levels(&self) -> Vec<f64> {
        let mut levels: Vec<f64> = self.noise.iter().flatten().copied().collect();
        levels.sort_by(f64::total_cmp);
        levels
    }

    /// If a `repair` was made, it says whether the faults were mended, and what became of the noise.
    pub fn write(&self, f: &mut Formatter<'_>, repair: Option<(bool, &str)>) -> fmt::Result {
        let (is_repaired, of_noise) = repair.unzip();
        self.sensor.iter().try_for_each(|sensor| sensor.write(f, is_repaired))?;
        let levels = self.noise_levels();
        if let Some(last) = levels.len().checked_sub(1) {
            let [least, median, most] =
                [0, last / 2, last].map(|index| three_digits(levels[index]));
            let range =
                if least == most { String::new() } else { format!(" ({least} to {most} by band)") };
            let fate = of_noise.map(|fate| format!(", {fate}")).unwrap_or_default();
            f.line("noise", format_args!("{median}{range}{fate}"))?;
        }
        self.sensor
            .iter()
            .flat_map(Sensor::kinds_of_noise)
            .try_for_each(|kind| f.line("", kind))?;
        if !self.bands_without_scene.is_empty() {
            f.line("no scene", band_list(&self.bands_without_scene))?;
        }
        f.line("rank", self.rank)
    }
}

/// What the user must know of the `findings` of a model of these `bands` of a file.
pub(crate) fn warnings(findings: &Findings, bands: &[usize]) -> impl Iterator<Item = String> {
    let found = findings.diagnosis.clone().unwrap_or_default();
    let unmodelled: Vec<usize> = found.unmodelled_bands.iter().map(|&index| bands[index]).collect();
    let named = match unmodelled[..] {
        [] => None,
        [band] => Some(format!("band {} seems", band + 1)),
        _ => Some(format!("{} seem", band_list(&unmodelled))),
    };
    let unmodelled = named.map(|bands| {
        format!("{bands} to hold classes, repeated pixels or garbage, and will not be denoised")
    });
    let plain = "plain interpolation did better than the model on hidden samples, and fills the pixels that lack some bands";
    unmodelled.into_iter().chain(found.interpolates.then(|| plain.into()))
}

impl Sensor {
    fn write(&self, f: &mut Formatter<'_>, is_repaired: Option<bool>) -> fmt::Result {
        let fate = |done: &str| match is_repaired {
            Some(true) => format!(", {done}"),
            Some(false) => ", kept".into(),
            None => String::new(),
        };
        for Pattern { degrees, bands, rms, lone_lines } in &self.stripes {
            let (direction, line) = match *degrees {
                0.0 => ("along columns".into(), "column"),
                90.0 => ("along rows".into(), "row"),
                _ => (format!("at {degrees:.1}° to the columns"), "line"),
            };
            let (size, bands) = (three_digits(*rms), band_list(bands));
            f.line(
                "stripes",
                format_args!("{size} RMS {direction} in {bands}{}", fate("corrected")),
            )?;
            if !lone_lines.is_empty() && is_repaired == Some(true) {
                f.line(
                    "",
                    format_args!("{}; --ignore stripes keeps real ones", changes(line, lone_lines)),
                )?;
            }
        }
        for Wave { along_rows, period, bands, rms } in &self.interference {
            let (size, bands) = (three_digits(*rms), band_list(bands));
            let lines = if *along_rows { "rows" } else { "columns" };
            f.line(
                "interference",
                format_args!(
                    "{size} RMS every {period:.2} pixels along {lines} in {bands}{}",
                    fate("corrected")
                ),
            )?;
        }
        let shares = [
            ("part stripes", self.partial_stripe_share, "corrected"),
            ("outliers", self.outlier_share, "replaced"),
            ("stuck", self.stuck_share, "replaced"),
        ];
        for (label, share, done) in shares.into_iter().filter(|&(_, share, _)| share > 0.0) {
            let percent = three_digits(100.0 * f64::from(share));
            f.line(label, format_args!("about {percent}% of the samples{}", fate(done)))?;
        }
        Ok(())
    }

    fn kinds_of_noise(&self) -> impl Iterator<Item = String> {
        let photons = self.photon_noise.as_ref().map(|photons| {
            format!("grows with the signal, as if a photon were {}", three_digits(photons.gain))
        });
        let shared = self.shared_noise.map(|SharedNoise { bands, rows, cols }| {
            let axes = [(bands, "bands"), (rows, "rows"), (cols, "columns")].into_iter();
            let shared = axes.filter(|&(correlation, _)| correlation > 0.0);
            let shared: Vec<_> = shared.map(|(by, axis)| format!("{axis} ({by:.2})")).collect();
            format!("is correlated between {}", shared.join(" and "))
        });
        photons.into_iter().chain(shared)
    }
}

/// The first few of the `lines` of this `kind` whose brightness was changed, and by how much.
fn changes(kind: &str, lines: &[ChangedLine]) -> String {
    const MOST: usize = 6;
    let each = lines
        .iter()
        .take(MOST)
        .map(|it| format!("{kind} {} by {:+.1}%", it.line, 100.0 * it.share));
    let more = if lines.len() > MOST {
        format!(" and {} more", lines.len() - MOST)
    } else {
        String::new()
    };
    format!("changed {}{more}", each.collect::<Vec<_>>().join(", "))
}
