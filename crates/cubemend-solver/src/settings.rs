//! What the user can choose. Whatever is left unset comes from the preset, or from the data.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::Error;

/// Declares an enum whose variants have the names that the command line and reports use.
macro_rules! choices {
    ($(#[$meta:meta])* $choice:ident { $($(#[$note:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $choice {
            $($(#[$note])* #[serde(rename = $name)] $variant,)*
        }

        impl $choice {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name on the command line and in reports.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl fmt::Display for $choice {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $choice {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let found = Self::ALL.iter().find(|choice| choice.name() == text);
                found.copied().ok_or_else(|| format!("{text:?} is none of {}", [$($name),*].join(", ")))
            }
        }
    };
}

choices! {
    /// How to repair.
    #[derive(Default)]
    Method {
        /// Sparse coding of patches, and a network trained on the damaged cube itself.
        #[default]
        LrsPnpDip = "lrs-pnp-dip",
        /// Sparse coding of patches, and singular value thresholding. Faster.
        LrsPnp = "lrs-pnp",
        /// Baseline: low rank and total variation.
        Lrtv = "lrtv",
        /// Baseline: BM3D in a spectral subspace. It cannot fill a pixel that lacks every band.
        FastHyIn = "fasthyin",
        /// Baseline: a deep image prior.
        Dip = "dip",
        /// Baseline: a deep image prior, with regularisation by denoising.
        DeepRed = "deepred",
        /// Baseline: a deep image prior, with a plug-and-play denoiser.
        PnpDip = "pnp-dip",
    }
}

impl Method {
    /// Whether it is one of the methods that the paper compares its own with.
    pub const fn is_baseline(self) -> bool {
        !matches!(self, Self::LrsPnpDip | Self::LrsPnp)
    }

    /// Whether it trains a network.
    pub const fn has_network(self) -> bool {
        !matches!(self, Self::LrsPnp | Self::Lrtv | Self::FastHyIn)
    }
}

choices! {
    /// How much time to spend on accuracy. It only chooses among the settings that are left unset.
    #[derive(Default)]
    Effort {
        /// One dictionary for all patches, and no network.
        Fast = "fast",
        /// Dictionaries of similar patches, and a small network for as long as it earns anything.
        #[default]
        Normal = "normal",
        /// A larger network, trained on more of the scene. It takes a CPU minutes.
        Best = "best",
    }
}

choices! {
    /// Where the settings that are left unset come from.
    #[derive(Default)]
    Preset {
        /// From the data, in its whitened spectral subspace.
        #[default]
        Default = "default",
        /// From Li and Yaghoobi's paper, on all bands. Slower, and less accurate.
        Paper = "paper",
    }
}

choices! {
    /// The denoiser that is plugged into the sparse step.
    Denoiser {
        /// Soft-thresholding.
        Soft = "soft",
        /// Non-local means.
        Nlm = "nlm",
        /// Block matching and 3-D filtering.
        Bm3d = "bm3d",
        /// Non-local Bayes: a dictionary for each group of similar patches. Only the default preset
        /// has it.
        NlBayes = "nl-bayes",
    }
}

choices! {
    /// The atoms that patches are coded with.
    Dictionary {
        /// The discrete cosine transform.
        Dct = "dct",
        /// Atoms learned from the observed samples.
        Learned = "learned",
    }
}

choices! {
    /// A step to leave out, to see what it earns.
    Ablation {
        /// The sparse step.
        Sparse = "sparse",
        /// The prior step: the network, or singular value thresholding.
        Prior = "prior",
    }
}

choices! {
    /// What a sensor does to a scene, besides holes and plain noise.
    Fault {
        /// Gains and offsets of lines.
        Stripes = "stripes",
        /// Spikes, impulses, and dead or clipped samples.
        Outliers = "outliers",
        /// Noise whose variance grows with the signal.
        PhotonNoise = "photon-noise",
        /// Noise that neighbouring bands or pixels have in common.
        SharedNoise = "shared-noise",
        /// Noise of any kind. Samples that are neither missing nor faulty then keep theirs.
        Noise = "noise",
    }
}

/// A set of faults.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Vec<Fault>", into = "Vec<Fault>")]
pub struct Faults(u8);

impl Faults {
    /// These, and `fault`.
    pub fn with(self, fault: Fault) -> Self {
        Self(self.0 | 1 << fault as u8)
    }

    /// Whether `fault` is one of them.
    pub fn contains(self, fault: Fault) -> bool {
        self.with(fault) == self
    }
}

impl From<Vec<Fault>> for Faults {
    fn from(faults: Vec<Fault>) -> Self {
        faults.into_iter().fold(Self::default(), Self::with)
    }
}

impl From<Faults> for Vec<Fault> {
    fn from(faults: Faults) -> Self {
        Fault::ALL.iter().copied().filter(|&fault| faults.contains(fault)).collect()
    }
}

/// Everything that steers a repair.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// How to repair.
    pub method: Method,
    /// How much time to spend. It does not change the `method`.
    pub effort: Effort,
    /// Where unset settings come from.
    pub preset: Preset,
    /// The denoiser of the sparse step.
    pub denoiser: Option<Denoiser>,
    /// The dictionary of the sparse step.
    pub dictionary: Option<Dictionary>,
    /// The source of all randomness.
    pub seed: u64,
    /// γ, the weight of the observed samples.
    pub gamma: Option<f32>,
    /// w_s, the weight of the sparse prior.
    pub sparse_weight: Option<f32>,
    /// w_lr, the weight of the low-rank prior.
    pub low_rank_weight: Option<f32>,
    /// μ₁ and μ₂, the penalties of ADMM.
    pub mu: Option<f32>,
    /// ρ₁ and ρ₂, by which the penalties grow in each iteration.
    pub rho: Option<f32>,
    /// Adam's learning rate.
    pub learning_rate: Option<f32>,
    /// The standard deviation of the noise in every band, in the cube's units.
    pub noise: Option<f32>,
    /// The most iterations of the method's outer loop.
    pub iterations: Option<usize>,
    /// The most training steps that a network takes.
    pub training_steps: Option<usize>,
    /// The side of a patch.
    pub patch: Option<usize>,
    /// How many spectral components to keep.
    pub rank: Option<usize>,
    /// A step to leave out.
    pub ablation: Option<Ablation>,
    /// The faults not to look for.
    pub ignore: Option<Faults>,
    /// The share of the noise to remove from sound samples, from 0 to 1.
    pub denoise: Option<f32>,
}

impl Settings {
    /// Refuses settings that are out of range.
    pub fn validate(&self) -> Result<(), Error> {
        let count = |value: Option<usize>| value.map(|value| value as f32);
        let largest_patch = if self.preset == Preset::Paper { 64.0 } else { 16.0 };
        let ranges = [
            ("gamma", self.gamma, 1e-9, 1e9),
            ("the sparse weight", self.sparse_weight, 0.0, 1e9),
            ("the low-rank weight", self.low_rank_weight, 0.0, 1e9),
            ("mu", self.mu, 1e-9, 1e9),
            ("rho", self.rho, 1.0, 100.0),
            ("the learning rate", self.learning_rate, 1e-9, 1e9),
            ("the noise level", self.noise, 0.0, f32::MAX),
            ("the number of iterations", count(self.iterations), 1.0, 1e6),
            ("the number of training steps", count(self.training_steps), 1.0, 1e6),
            ("the patch size", count(self.patch), 2.0, largest_patch),
            ("the share of the noise to remove", self.denoise, 0.0, 1.0),
            ("the rank", count(self.rank), 1.0, 1e4),
        ];
        for (name, value, least, most) in ranges {
            if let Some(value) = value.filter(|value| !(least..=most).contains(value)) {
                let [least, most, value] = [least, most, value]
                    .map(|number| format!("{number:?}").trim_end_matches(".0").to_owned());
                let cause = format!("{name} must be from {least} to {most}, not {value}");
                return Err(Error::InvalidSetting(cause));
            }
        }
        Ok(())
    }

    /// The share of their noise that sound samples keep.
    pub fn kept_noise(&self) -> f32 {
        let is_ignored = self.ignore.is_some_and(|faults| faults.contains(Fault::Noise));
        if is_ignored { 1.0 } else { 1.0 - self.denoise.unwrap_or(1.0) }
    }

    /// The names of the optional settings that are set.
    pub(crate) fn names_of_those_set(&self) -> Vec<&'static str> {
        macro_rules! names {
            ($($name:ident),*) => {{
                // No field can be forgotten here.
                let Self { method: _, effort, preset: _, seed: _, $($name),* } = self;
                [(*effort != Effort::Normal).then_some("effort"), $($name.map(|_| stringify!($name))),*].into_iter().flatten().collect()
            }};
        }
        names!(
            denoiser,
            dictionary,
            gamma,
            sparse_weight,
            low_rank_weight,
            mu,
            rho,
            learning_rate,
            noise,
            iterations,
            training_steps,
            patch,
            rank,
            ablation,
            ignore,
            denoise
        )
    }
}
