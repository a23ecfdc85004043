//! What fitting a model has found out about the scene.

use serde::{Deserialize, Serialize};

/// What [`Model::fit`](crate::Model::fit) found. Levels are in the cube's units.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Findings {
    /// The standard deviation of the noise in each band; `None` for an empty band.
    pub noise: Vec<Option<f32>>,
    /// How many spectral components the model has.
    pub rank: usize,
    /// The bands with too few samples to model, which are interpolated along the spectrum.
    pub empty_bands: Vec<usize>,
    /// How far to trust the fill. It never covers the empty bands.
    pub fill_error: FillError,
    /// The bands that have samples, but no scene that shows above their noise.
    pub blank_bands: Vec<usize>,
    /// Whether the method trains a network on this scene.
    pub trained_network: bool,
    /// How that went. Only the default method checks.
    pub network: Option<NetworkOutcome>,
    /// What the sensor did. Only the default methods look.
    pub diagnosis: Option<Diagnosis>,
}

/// What a network earned.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct NetworkOutcome {
    /// The training steps that it took.
    pub steps: usize,
    /// By how much it lowered the error of the strongest eigenimages, at pixels that it was not trained on.
    pub held_out_db: f32,
    /// Whether it takes part in the repair. It does not if it was given up early, or did harm.
    pub used: bool,
}

/// The faults that the sensor model found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Diagnosis {
    /// Each pattern of stripes.
    pub stripes: Vec<Stripes>,
    /// Each wave along the scan lines.
    pub interference: Vec<Interference>,
    /// The share of the observed samples that lie in stripes over a part of a line, in the crops.
    pub partial_stripes: f32,
    /// The share of the observed samples that are spikes or impulses, in the crops.
    pub outliers: f32,
    /// The share that are dead, stuck or saturated.
    pub stuck: f32,
    /// How the noise grows with the signal, if it does.
    pub photon_noise: Option<PhotonNoise>,
    /// How neighbours share it, if they do.
    pub shared_noise: Option<SharedNoise>,
    /// The bands that hold classes, repeated pixels or garbage, and so are not denoised.
    pub unmodelled_bands: Vec<usize>,
    /// Whether plain interpolation fills the pixels that lack some bands, since it did better than the
    /// model on hidden samples.
    pub interpolates: bool,
}

/// Parallel lines that are off in gain or offset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stripes {
    /// Their angle, clockwise from the columns. Rows are at 90.
    pub degrees: f32,
    /// The bands that have them.
    pub bands: Vec<usize>,
    /// The root mean square of what they add to those bands.
    pub rms: f32,
    /// The lines that differed from those beside them in brightness alone, as a real one might.
    pub lone_lines: Vec<ChangedLine>,
}

/// A wave along the scan lines, whose phase drifts from one to the next.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interference {
    /// Whether it runs along the rows, or else along the columns.
    pub along_rows: bool,
    /// In pixels.
    pub period: f32,
    /// The bands that have it.
    pub bands: Vec<usize>,
    /// The root mean square of what it adds to those bands.
    pub rms: f32,
}

/// A line whose brightness was changed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChangedLine {
    /// Its column or row. For a slanted line, the one in which it would cross the scene's first row or column.
    pub line: i64,
    /// The share that was added to it.
    pub share: f32,
}

/// Noise of the variance floor + gain · signal.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PhotonNoise {
    /// The value of one photon.
    pub gain: f32,
    /// The variance at the value zero.
    pub floor: f32,
}

/// The correlation of a sample's noise with that of the next, along each axis. A weak one is given as 0.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SharedNoise {
    /// With the next band's.
    pub bands: f32,
    /// With the next row's.
    pub rows: f32,
    /// With the next column's.
    pub cols: f32,
}

/// The expected error of the filled samples.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FillError {
    /// Their root-mean-square error, from hiding observed samples in the pattern of the holes.
    Rmse(f32),
    /// The sample of the scene has no holes.
    NothingMissing,
    /// Only whole bands are missing, and no observed sample is like them.
    WholeBands,
    /// Too few samples could be hidden.
    TooFewSamples,
    /// The method or preset makes no estimate.
    NotEstimated,
}

impl FillError {
    /// The estimate, or in words why there is none.
    pub fn rmse(self) -> Result<f32, &'static str> {
        match self {
            Self::Rmse(rmse) => Ok(rmse),
            Self::NothingMissing => Err("no holes were seen"),
            Self::WholeBands => Err("it cannot be estimated for whole bands"),
            Self::TooFewSamples => Err("too few samples could be hidden to estimate it"),
            Self::NotEstimated => Err("this method and preset do not estimate it"),
        }
    }
}
