//! What a repair really did, which may be less than its options allowed.

use std::fmt::{self, Formatter};

use cubemend_solver::{Findings, Method, NetworkOutcome};
use serde::Serialize;

use super::words::{Line, count};
use crate::options::Recipe;
use crate::repair::Tally;
use crate::scene::Units;

#[derive(Clone, Debug, Serialize)]
pub(super) struct Done {
    /// The method that ran. Without holes to learn from, `lrs-pnp-dip` trains no network, and so is
    /// `lrs-pnp`.
    pub method: Method,
    pub trained_network: bool,
    /// What the default method's network earned.
    pub network: Option<NetworkOutcome>,
    /// These three are `None` if some tiles come from a release that did not record its changes.
    pub replaced_samples: Option<usize>,
    pub destriped_samples: Option<usize>,
    /// For each band, the root mean square of what was taken out of its sound samples.
    pub removed_noise: Option<Vec<Option<f64>>>,
    /// The inputs that the model was fitted on, if it is one for a batch.
    pub model_inputs: Option<Vec<String>>,
}

impl Done {
    /// For a model of these `bands`, of the `count` that the file has.
    pub fn new(
        findings: &Findings,
        tally: Option<&Tally>,
        units: &Units,
        bands: &[usize],
        count: usize,
        recipe: &Recipe,
    ) -> Self {
        let in_file = |tally: &Tally| {
            let mut levels = vec![None; count];
            for (index, (&band, level)) in bands.iter().zip(tally.removed_noise()).enumerate() {
                levels[band] = level.map(|level| units.stored_size(index, level));
            }
            levels
        };
        Self {
            method: match recipe.solver.method {
                Method::LrsPnpDip if !findings.trained_network => Method::LrsPnp,
                method => method,
            },
            trained_network: findings.trained_network,
            network: findings.network,
            replaced_samples: tally.map(|tally| tally.replaced),
            destriped_samples: tally.map(|tally| tally.destriped),
            removed_noise: tally.map(in_file),
            model_inputs: None,
        }
    }

    /// What became of this `noise` of each band, in words.
    pub fn fate_of_noise(&self, noise: &[Option<f64>], recipe: &Recipe) -> String {
        if recipe.keeps_noise() {
            return "kept".into();
        }
        let pairs = self.removed_noise.iter().flatten().zip(noise);
        let shares = pairs.filter_map(|(removed, level)| Some((*removed)? / (*level)?));
        let mut shares: Vec<_> = shares.filter(|share| share.is_finite()).collect();
        shares.sort_by(f64::total_cmp);
        // Both are estimates, so the share is given in steps of 5%.
        match shares.get(shares.len() / 2).map(|share| 5 * (20.0 * share.min(1.0)).round() as u32) {
            Some(0) => "kept".into(),
            Some(percent) => format!("about {percent}% removed"),
            None => "reduced".into(),
        }
    }

    pub fn write_network(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(NetworkOutcome { steps, held_out_db, used }) = self.network else { return Ok(()) };
        let steps = count(steps, "step");
        let text = match used {
            true => format!("earned {held_out_db:.2} dB on held-out pixels, in {steps}"),
            false => format!("left out, as it earned nothing on held-out pixels in {steps}"),
        };
        f.line("network", text)
    }

    pub fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let kinds = [(self.replaced_samples, "replaced"), (self.destriped_samples, "destriped")];
        let words = kinds.into_iter().filter_map(|(samples, change)| {
            Some(format!("{} {change}", count(samples.filter(|&samples| samples > 0)?, "sample")))
        });
        let words: Vec<_> = words.collect();
        if words.is_empty() { Ok(()) } else { f.line("changed", words.join(", ")) }
    }
}
