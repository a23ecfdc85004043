//! From the user's settings to the config of one method. Nothing else reads the settings.

use super::baselines::{self, deepred, lrtv, pnp_dip};
use super::{paper, subspace};
use crate::admm::Admm;
use crate::net::Training;
use crate::settings::{Ablation, Denoiser, Effort, Fault, Faults, Method, Preset, Settings};
use crate::spectral::SpectralConfig;
use crate::steps::sparse::PlugIn;

/// All that steers a run, but for the seed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub spectral: SpectralConfig,
    pub method: MethodConfig,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum MethodConfig {
    Subspace(subspace::Config),
    Paper(paper::Config),
    Baseline(baselines::Config),
}

impl From<&Settings> for Config {
    fn from(settings: &Settings) -> Self {
        Self::take(&mut settings.clone())
    }
}

/// The settings that are set but mean nothing to the chosen method, by their names in a report.
pub fn unused_settings(settings: &Settings) -> Vec<&'static str> {
    let mut left = settings.clone();
    Config::take(&mut left);
    left.names_of_those_set()
}

/// Moves each setting that is set into its place. What is never moved is unused.
macro_rules! take {
    ($settings:ident: $($name:ident => $place:expr),+ $(,)?) => {{
        $(if let Some(value) = $settings.$name.take() {
            $place = value.into();
        })+
    }};
}

impl Config {
    fn take(settings: &mut Settings) -> Self {
        let mut spectral = SpectralConfig::default();
        take!(settings: noise => spectral.noise, rank => spectral.rank);
        // Every method's result is blended with the samples afterwards.
        settings.denoise = None;
        settings.ignore.take_if(|faults| *faults == Faults::default().with(Fault::Noise));
        let baseline = MethodConfig::Baseline;
        let method = match (settings.method, settings.preset) {
            (Method::LrsPnp | Method::LrsPnpDip, Preset::Default) => {
                MethodConfig::Subspace(subspace(settings))
            }
            (Method::LrsPnp | Method::LrsPnpDip, Preset::Paper) => {
                MethodConfig::Paper(paper(settings))
            }
            (Method::Lrtv, _) => baseline(baselines::Config::Lrtv(lrtv(settings))),
            (Method::FastHyIn, _) => baseline(baselines::Config::FastHyIn),
            (Method::Dip, _) => baseline(baselines::Config::Dip(baseline_training(settings))),
            (Method::DeepRed, _) => baseline(baselines::Config::DeepRed(deepred(settings))),
            (Method::PnpDip, _) => baseline(baselines::Config::PnpDip(pnp_dip(settings))),
        };
        Self { spectral, method }
    }
}

fn subspace(settings: &mut Settings) -> subspace::Config {
    let (mut config, ablation) = (subspace::Config::default(), settings.ablation.take());
    take!(settings: gamma => config.gamma, ignore => config.ignored);
    admm(settings, &mut config.admm);
    if settings.effort == Effort::Fast {
        settings.effort = Effort::Normal;
        config.is_non_local = false;
    }
    if ablation == Some(Ablation::Sparse) {
        config.sparse.weight = 0.0;
    } else {
        if settings.denoiser.is_some() {
            config.is_non_local = !plug_in(settings, &mut config.sparse.denoiser);
        }
        // What is left can only be non-local Bayes.
        settings.denoiser = None;
        take!(settings: sparse_weight => config.sparse.weight);
        if config.sparse.denoiser == PlugIn::Soft {
            take!(settings: patch => config.sparse.patch, dictionary => config.dictionary);
        }
    }
    if ablation == Some(Ablation::Prior) {
        config.prior = subspace::Prior::None;
        return config;
    }
    if settings.method == Method::LrsPnp {
        config.prior = subspace::Prior::LowRank;
        take!(settings: low_rank_weight => config.svt_weight);
    } else {
        config.network.is_large = std::mem::take(&mut settings.effort) == Effort::Best;
        take!(settings: low_rank_weight => config.network.weight);
        take!(settings: learning_rate => config.network.peak_rate, training_steps => config.network.steps);
    }
    config
}

fn paper(settings: &mut Settings) -> paper::Config {
    let is_dip = settings.method == Method::LrsPnpDip;
    let mut config = if is_dip { paper::Config::LRS_PNP_DIP } else { paper::Config::LRS_PNP };
    take!(settings: gamma => config.gamma);
    admm(settings, &mut config.admm);
    match settings.ablation.take() {
        Some(Ablation::Sparse) => config.codes_patches = false,
        Some(Ablation::Prior) => config.prior = paper::Prior::None,
        None => {}
    }
    if config.codes_patches {
        plug_in(settings, &mut config.sparse.denoiser);
        take!(settings: dictionary => config.dictionary);
        take!(settings: patch => config.sparse.patch, sparse_weight => config.sparse.weight);
    }
    match &mut config.prior {
        paper::Prior::None => {}
        paper::Prior::LowRank { weight } => take!(settings: low_rank_weight => *weight),
        paper::Prior::Network(training) => {
            take!(settings: learning_rate => training.rate, training_steps => training.most_steps);
        }
    }
    config
}

/// Moves the denoiser into its place if it is one that any method can use, and says whether it did.
fn plug_in(settings: &mut Settings, place: &mut PlugIn) -> bool {
    *place = match settings.denoiser {
        Some(Denoiser::Soft) => PlugIn::Soft,
        Some(Denoiser::Nlm) => PlugIn::Nlm,
        Some(Denoiser::Bm3d) => PlugIn::Bm3d,
        Some(Denoiser::NlBayes) | None => return false,
    };
    settings.denoiser = None;
    true
}

fn admm(settings: &mut Settings, admm: &mut Admm) {
    take!(settings: mu => admm.mu, rho => admm.rho, iterations => admm.iterations);
}

fn lrtv(settings: &mut Settings) -> lrtv::Config {
    let mut config = lrtv::Config::default();
    take!(settings: gamma => config.lambda, sparse_weight => config.tau, low_rank_weight => config.nuclear_weight);
    take!(settings: mu => config.mu, rho => config.rho, iterations => config.iterations);
    config
}

fn baseline_training(settings: &mut Settings) -> Training {
    let mut training = Training::BASELINE;
    // An iteration is one step, so either setting caps them.
    if settings.training_steps.is_none() {
        take!(settings: iterations => training.most_steps);
    }
    take!(settings: learning_rate => training.rate, training_steps => training.most_steps);
    training
}

fn deepred(settings: &mut Settings) -> deepred::Config {
    let mut config =
        deepred::Config { training: baseline_training(settings), ..Default::default() };
    plug_in(settings, &mut config.denoiser);
    take!(settings: sparse_weight => config.lambda, mu => config.mu);
    config
}

fn pnp_dip(settings: &mut Settings) -> pnp_dip::Config {
    let mut config =
        pnp_dip::Config { training: baseline_training(settings), ..Default::default() };
    plug_in(settings, &mut config.denoiser);
    take!(settings: sparse_weight => config.lambda, mu => config.rho);
    config
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Dictionary;

    /// Each setting by itself, with a value that is no method's default.
    fn each_setting() -> Vec<Settings> {
        let changes: [fn(&mut Settings); 16] = [
            |it| it.effort = Effort::Fast,
            |it| it.effort = Effort::Best,
            |it| it.denoiser = Some(Denoiser::Bm3d),
            |it| it.gamma = Some(7.0),
            |it| it.sparse_weight = Some(7.0),
            |it| it.low_rank_weight = Some(7.0),
            |it| it.mu = Some(7.0),
            |it| it.rho = Some(7.0),
            |it| it.learning_rate = Some(7.0),
            |it| it.noise = Some(7.0),
            |it| it.iterations = Some(7),
            |it| it.training_steps = Some(7),
            |it| it.patch = Some(7),
            |it| it.rank = Some(7),
            |it| it.ignore = Some(vec![Fault::Stripes].into()),
            |it| it.ablation = Some(Ablation::Prior),
        ];
        let apply = |change: fn(&mut Settings)| {
            let mut settings = Settings::default();
            change(&mut settings);
            settings
        };
        changes.map(apply).to_vec()
    }

    #[test]
    fn a_setting_changes_the_config_or_else_is_named_as_unused() {
        for (&method, &preset) in
            Method::ALL.iter().flat_map(|m| Preset::ALL.iter().map(move |p| (m, p)))
        {
            let config = |settings: &Settings| format!("{:?}", Config::from(settings));
            let plain = config(&Settings { method, preset, ..Settings::default() });
            for settings in each_setting() {
                let settings = Settings { method, preset, ..settings };
                let unused =
                    if config(&settings) == plain { settings.names_of_those_set() } else { vec![] };
                assert_eq!(settings.names_of_those_set().len(), 1);
                assert_eq!(unused_settings(&settings), unused, "{settings:?}");
            }
        }
    }

    #[test]
    fn only_soft_thresholding_has_patches_and_a_dictionary() {
        let soft = Settings {
            denoiser: Some(Denoiser::Soft),
            patch: Some(4),
            dictionary: Some(Dictionary::Learned),
            ..Settings::default()
        };
        assert_eq!(unused_settings(&soft), [""; 0]);
        assert_eq!(
            unused_settings(&Settings { denoiser: Some(Denoiser::Nlm), ..soft }),
            ["dictionary", "patch"]
        );
    }
}
