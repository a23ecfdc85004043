//! LRS-PnP and LRS-PnP-DIP as published, on all bands.

use burn::tensor::Tensor;
use cubemend_compute::{DataTerm, Threshold};

use super::problem::Problem;
use crate::admm::{Admm, Residuals};
use crate::auto::Auto;
use crate::context::Context;
use crate::error::Result;
use crate::net::{Training, UNetConfig};
use crate::settings::Dictionary;
use crate::steps::deep_prior::DeepPrior;
use crate::steps::low_rank::{Svt, singular_value_threshold};
use crate::steps::sparse::{self, Atoms, UnfoldedCoder, UnfoldedConfig};
use crate::steps::{NoPrior, Step};

/// The published γ.
const GAMMA: f32 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub gamma: f32,
    pub admm: Admm,
    /// Whether there is a sparse step.
    pub codes_patches: bool,
    pub sparse: UnfoldedConfig,
    pub dictionary: Dictionary,
    pub prior: Prior,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Prior {
    None,
    /// The nuclear norm, times w_lr.
    LowRank {
        weight: Auto<f32>,
    },
    Network(Training),
}

impl Config {
    /// μ and ρ are published. The residuals of a hundredth of the noise no longer show in a score.
    pub const LRS_PNP: Self = Self {
        gamma: GAMMA,
        admm: Admm { mu: 1.0, rho: 1.0, relaxation: 1.0, iterations: 10, tolerance: 0.01 },
        codes_patches: true,
        sparse: UnfoldedConfig::PUBLISHED,
        dictionary: Dictionary::Learned,
        prior: Prior::LowRank { weight: Auto::FromData },
    };

    /// The training is that of the authors' code, but for the cap on its steps.
    pub const LRS_PNP_DIP: Self = Self {
        admm: Admm { iterations: 5, ..Self::LRS_PNP.admm },
        prior: Prior::Network(Training {
            rate: 0.1,
            most_steps: 200,
            stopping: [30, 60],
            ema_decay: 0.0,
        }),
        ..Self::LRS_PNP
    };

    /// The dictionary that is learned from `problems`, unless cosines are asked for.
    pub fn learn_atoms(&self, problems: &[Problem], context: Context) -> Result<Option<Atoms>> {
        if !self.codes_patches || self.dictionary == Dictionary::Dct {
            return Ok(None);
        }
        // With more atoms than patches, the atoms would learn the noise by heart if it were left in.
        let example = |problem: &Problem| {
            let threshold = Threshold::Reweighted(noise_edge(problem));
            let quiet = singular_value_threshold(problem.first_guess(), threshold, context.device)?;
            let unfolded = [1, problem.bands(), problem.pixels()];
            Ok([quiet, problem.data.weight.clone()].map(|planes| planes.reshape(unfolded)))
        };
        let examples = problems.iter().map(example).collect::<Result<Vec<_>>>()?;
        sparse::learn(self.cosines(&problems[0]), &examples, problems[0].noise, context).map(Some)
    }

    /// The repaired planes, and how the iteration went.
    pub fn solve(
        &self,
        problem: &Problem,
        learned: Option<&Atoms>,
        net: &UNetConfig,
        context: Context,
    ) -> Result<(Tensor<3>, Vec<Residuals>)> {
        let data = DataTerm { gamma: self.gamma, ..problem.data.clone() };

        // The paper gives the two weights no scale. At the published γ, these take the codes that lie
        // within three times the noise level, and half of the noise's largest singular value.
        let mut sparse: Box<dyn Step> = if self.codes_patches {
            let atoms = learned.filter(|atoms| atoms.patch == self.patch(problem)).cloned();
            let atoms = atoms.unwrap_or_else(|| self.cosines(problem));
            Box::new(UnfoldedCoder::new(&atoms, self.sparse, 3.0 * GAMMA * problem.noise, context))
        } else {
            Box::new(NoPrior)
        };
        let mut prior: Box<dyn Step> = match self.prior {
            Prior::None => Box::new(NoPrior),
            Prior::LowRank { weight } => {
                Box::new(Svt(Threshold::Uniform(weight.or(0.5 * GAMMA * noise_edge(problem)))))
            }
            Prior::Network(training) => Box::new(DeepPrior::new(&data, net, training, context)),
        };

        let x = problem.first_guess();
        let start = self.admm.start(x.clone(), x.zeros_like());
        self.admm.solve(start, (&data, problem.noise), [sparse.as_mut(), prior.as_mut()], context)
    }

    fn patch(&self, problem: &Problem) -> [usize; 2] {
        [problem.bands(), problem.pixels()].map(|len| len.min(self.sparse.patch))
    }

    fn cosines(&self, problem: &Problem) -> Atoms {
        let patch = self.patch(problem);
        Atoms::overcomplete_cosines(patch, UnfoldedCoder::atom_count(patch))
    }
}

/// The largest singular value that noise alone would give the bands × pixels matrix.
fn noise_edge(problem: &Problem) -> f32 {
    problem.noise * ((problem.bands() as f32).sqrt() + (problem.pixels() as f32).sqrt())
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;

    use super::*;

    #[test]
    fn the_dictionary_has_the_published_size() {
        let tile = Tensor::zeros([128, 36, 36], Device::cpu().burn());
        let data = DataTerm { observed: tile.clone(), weight: tile, gamma: 1.0 };
        let atoms = Config::LRS_PNP.cosines(&Problem { data, noise: 0.12 });
        assert_eq!([atoms.area(), atoms.count()], [1296, 2000]);
    }

    #[test]
    fn both_methods_denoise_and_fill_and_need_their_prior_for_it() {
        let device = Device::cpu();
        let ((problem, truth), context) =
            (Problem::example(0.1, &device), Context::new(0, &device, &()));
        let solve = |config: Config| {
            let (x, history) = config.solve(&problem, None, &UNetConfig::tiny(8), context).unwrap();
            (problem.errors(x, &truth, &device), history)
        };
        let Prior::Network(training) = Config::LRS_PNP_DIP.prior else { unreachable!() };
        let with_rate = |rate| Config {
            prior: Prior::Network(Training { rate, most_steps: 60, ..training }),
            ..Config::LRS_PNP_DIP
        };
        for config in [Config::LRS_PNP, with_rate(training.rate)] {
            let ([holes, observed], history) = solve(config);
            assert!(holes < 0.08 && observed < 0.06, "{config:?}: {holes}, {observed}");
            assert!(history.last().unwrap().change < history[0].change / 2.0, "{history:?}");
        }
        let ([untrained, _], _) = solve(with_rate(1e-9));
        assert!(untrained > 0.08, "{untrained}");
    }
}
