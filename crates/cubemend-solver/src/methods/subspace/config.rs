//! What steers the default method.

use crate::admm::Admm;
use crate::auto::Auto;
use crate::settings::{Dictionary, Faults};
use crate::steps::sparse::SpatialConfig;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    /// At 1 the data term is the likelihood, since the eigenimages have unit noise.
    pub gamma: f32,
    pub admm: Admm,
    /// Whether the strongest eigenimages get dictionaries from similar patches.
    pub is_non_local: bool,
    /// For the other eigenimages, and for the first guess.
    pub sparse: SpatialConfig,
    pub dictionary: Dictionary,
    pub prior: Prior,
    /// w_lr for singular value thresholding: the squared singular value that vanishes, as a share of
    /// the one that unit noise has. The sparse step has removed most of that, so it is small.
    pub svt_weight: f32,
    pub network: NetworkConfig,
    /// The faults that the sensor model leaves in the scene.
    pub ignored: Faults,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Prior {
    None,
    LowRank,
    /// The network, where there are holes to learn from and to fill, and then low rank.
    Network,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct NetworkConfig {
    /// w_lr for the network: the share of its correction that is applied.
    pub weight: f32,
    /// Adam's learning rate at its highest.
    pub peak_rate: f32,
    /// If they are given, training does not stop early.
    pub steps: Auto<usize>,
    /// Whether it is the inpainter, and not the small corrector.
    pub is_large: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            gamma: 1.0,
            // A residual of 0.03 is a thousandth of the noise's variance, which is under 0.05 dB of
            // the error that is left. α is the most that Boyd et al. advise, and with it six
            // iterations leave little to gain.
            admm: Admm { mu: 1.0, rho: 1.0, relaxation: 1.8, iterations: 6, tolerance: 0.03 },
            is_non_local: true,
            sparse: SpatialConfig::default(),
            dictionary: Dictionary::Dct,
            prior: Prior::Network,
            svt_weight: 0.01,
            ignored: Faults::default(),
            network: NetworkConfig {
                weight: 1.0,
                peak_rate: 0.005,
                steps: Auto::FromData,
                is_large: false,
            },
        }
    }
}
