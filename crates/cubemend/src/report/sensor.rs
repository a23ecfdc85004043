//! What the sensor did to a scene, for the report and for `info`.

use std::fmt::{self, Formatter};

use cubemend_solver::{Diagnosis, Findings, PhotonNoise, SharedNoise, Stripes};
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
    outlier_share: f32,
    stuck_share: f32,
    photon_noise: Option<Photons>,
    shared_noise: Option<SharedNoise>,
}

#[derive(Clone, Debug, Serialize)]
struct Pattern {
    degrees: f32,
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
        let pattern = |Stripes { degrees, bands, rms }: &Stripes| Pattern {
            degrees: *degrees,
            bands: in_file(bands),
            rms: units.stored_rms(*rms),
        };
        let sensor = |found: &Diagnosis| Sensor {
            stripes: found.stripes.iter().map(pattern).collect(),
            outlier_share: found.outliers,
            stuck_share: found.stuck,
            photon_noise: found.photon_noise.map(|PhotonNoise { gain, floor }| Photons {
                gain: units.stored_rms(gain),
                floor: f64::from(floor) * units.stored_rms(1.0).powi(2),
            }),
            shared_noise: found.shared_noise,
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

    /// If a `repair` was made, it says whether the faults were mended, and what became of the noise.
    pub fn write(&self, f: &mut Formatter<'_>, repair: Option<(bool, &str)>) -> fmt::Result {
        let (is_repaired, of_noise) = repair.unzip();
        let fate = |done: &str| match is_repaired {
            Some(true) => format!(", {done}"),
            Some(false) => ", kept".into(),
            None => String::new(),
        };
        if let Some(sensor) = &self.sensor {
            for Pattern { degrees, bands, rms } in &sensor.stripes {
                let direction = match *degrees {
                    0.0 => "along columns".into(),
                    90.0 => "along rows".into(),
                    _ => format!("at {degrees:.1}° to the columns"),
                };
                let (size, bands) = (three_digits(*rms), band_list(bands));
                f.line(
                    "stripes",
                    format_args!("{size} RMS {direction} in {bands}{}", fate("corrected")),
                )?;
            }
            for (label, share) in
                [("outliers", sensor.outlier_share), ("stuck", sensor.stuck_share)]
            {
                let percent = three_digits(100.0 * f64::from(share));
                if share > 0.0 {
                    f.line(
                        label,
                        format_args!("about {percent}% of the samples{}", fate("replaced")),
                    )?;
                }
            }
        }
        let mut levels: Vec<f64> = self.noise.iter().flatten().copied().collect();
        levels.sort_by(f64::total_cmp);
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

impl Sensor {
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
