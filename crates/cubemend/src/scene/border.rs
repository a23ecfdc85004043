//! An undeclared border whose fill differs from band to band, as when it was scaled with the scene.

use std::collections::BTreeSet;

use super::sample::{Sample, Spectrum};

/// With fewer bands, pixels are equal by chance.
const FEWEST_BANDS: usize = 5;
/// How often the fill must occur on the edge, and other spectra anywhere.
const FEWEST_REPEATS: usize = 8;

/// The spectrum that fills the border.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Border(Spectrum);

impl Border {
    /// No measurement is repeated exactly along the edge and inwards from it. But a scene without
    /// noise repeats its spectra everywhere, and then none is taken for a fill.
    pub fn find(sample: &Sample) -> Option<Self> {
        let repeats = |border: &Self| sample.edge.iter().filter(|it| border.is_in(it)).count();
        let candidates = sample.edge.iter().filter(|it| !is_level(it)).cloned().map(Self);
        let border = candidates.max_by_key(repeats)?;
        let others = sample.spectra().filter(|it| !border.is_in(it) && !is_level(it));
        let bits = |spectrum: &Spectrum| Vec::from_iter(spectrum.iter().map(|it| it.to_bits()));
        let distinct = others.clone().map(bits).collect::<BTreeSet<_>>().len();
        let is_border = repeats(&border) >= FEWEST_REPEATS
            && sample.inside.iter().any(|spectrum| border.is_in(spectrum))
            && distinct >= FEWEST_REPEATS.max(others.count() / 2);
        is_border.then_some(border)
    }

    pub fn is_in(&self, spectrum: &Spectrum) -> bool {
        self.matches(spectrum.iter().copied())
    }

    /// Whether each of a pixel's stored `values` is the fill, or NaN.
    pub fn matches(&self, values: impl Iterator<Item = f64>) -> bool {
        let mut observed = values.zip(&self.0).filter(|(value, _)| !value.is_nan());
        let equal =
            observed.try_fold(0, |count, (value, &fill)| (value == fill).then_some(count + 1));
        equal.is_some_and(|count| count >= FEWEST_BANDS)
    }
}

/// One value in every band is a defect of its own.
fn is_level(spectrum: &Spectrum) -> bool {
    let mut values = spectrum.iter().filter(|value| !value.is_nan());
    values.next().is_none_or(|first| values.all(|value| value == first))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spectra(ids: impl IntoIterator<Item = usize>) -> Vec<Spectrum> {
        ids.into_iter().map(|id| (0..6).map(|band| (id * 10 + band) as f64).collect()).collect()
    }

    #[test]
    fn a_fill_is_repeated_on_the_edge_and_inside_of_a_scene_that_does_not_repeat_itself() {
        let edge = || spectra([0; 10].into_iter().chain(1..20));
        let find = |inside| Border::find(&Sample { inside, edge: edge(), places: Vec::new() });
        assert_eq!(find(spectra((20..90).chain([0]))), spectra([0]).pop().map(Border));
        assert_eq!(find(spectra(20..90)), None, "a stuck first column");
        assert_eq!(find(spectra((0..90).map(|at| at % 9))), None, "classes without noise");
    }
}
