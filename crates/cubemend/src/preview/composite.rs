//! The three bands that show a scene in colour.

use crate::scene::Scene;

/// Red, green and blue in nanometres, and how far a band may lie from each.
const TRUE_COLOURS: [f64; 3] = [640.0, 550.0, 465.0];
const COLOUR_REACH: f64 = 50.0;

pub struct Composite {
    /// The places of red, green and blue among the [bands that take part](Scene::bands).
    pub indices: [usize; 3],
    /// What to call them.
    pub name: String,
}

impl Composite {
    /// True colour where the wavelengths allow, and else three bands from across the spectrum.
    pub fn of(scene: &Scene) -> Self {
        let bands = scene.bands();
        let live: Vec<_> =
            (0..bands.len()).filter(|&index| scene.is_band_observed(index)).collect();
        if let Some(wavelengths) = scene.header().metadata.wavelengths_nm() {
            let nearest = |colour: f64| {
                let distance = |index: &usize| (wavelengths[bands[*index]] - colour).abs();
                let near = live.iter().copied().filter(|index| distance(index) <= COLOUR_REACH);
                near.min_by(|a, b| distance(a).total_cmp(&distance(b)))
            };
            if let [Some(red), Some(green), Some(blue)] = TRUE_COLOURS.map(nearest) {
                return Self { indices: [red, green, blue], name: "true colour".into() };
            }
        }
        let indices = [3, 2, 1].map(|quarters| live[live.len() * quarters / 4]);
        let [red, green, blue] = indices.map(|index| bands[index] + 1);
        Self { indices, name: format!("bands {red}, {green}, {blue}") }
    }
}
