//! What an output records of its repair.

use cubemend_io::Provenance;
use serde_json::{Value, json};

use crate::options::Recipe;
use crate::repair::Outcome;
use crate::scene::Scene;

pub(crate) fn provenance(scene: &Scene, outcome: &Outcome, recipe: &Recipe) -> Provenance {
    let empty_bands = outcome.model.findings().empty_bands.iter();
    Provenance {
        software: concat!("cubemend ", env!("CARGO_PKG_VERSION")).into(),
        options: options(recipe),
        interpolated_bands: empty_bands.map(|&index| scene.bands()[index]).collect(),
    }
}

/// The options that have a value, by their names in a report. Defaults are among them, since a
/// later release may have others.
fn options(recipe: &Recipe) -> String {
    let settings = json!(recipe);
    let given = settings.as_object().into_iter().flatten();
    let given = given.filter(|(_, value)| ![Value::Null, json!([])].contains(value));
    let words = given.map(|(name, value)| format!("{name}={value}").replace('"', ""));
    words.collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use crate::{Method, Options};

    #[test]
    fn options_are_listed_unless_they_are_unset() {
        let given = Options::new().method(Method::LrsPnp).no_data(-1.0).no_data(7.5);
        let text = super::options(&given.recipe);
        let words: Vec<_> = text.split(' ').collect();
        for word in ["method=lrs-pnp", "no_data=[-1.0,7.5]", "seed=0", "keep_observed=false"] {
            assert!(words.contains(&word), "{text}");
        }
        assert!(!text.contains("rank"), "{text}");
    }
}
