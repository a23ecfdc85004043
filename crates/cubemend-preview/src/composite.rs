//! The three bands that show a scene in colour.

use crate::Scene;

/// Red, green and blue in nanometres, and how far a band may lie from each.
const TRUE_COLOURS: [f64; 3] = [640.0, 550.0, 465.0];
const COLOUR_REACH: f64 = 50.0;

pub struct Composite {
    /// Red, green and blue.
    pub bands: [usize; 3],
    /// What to call them.
    pub name: String,
}

impl Composite {
    /// True colour where the wavelengths allow, and else three bands from across the spectrum.
    pub fn of(Scene { metadata, observed_bands, .. }: &Scene) -> Self {
        if let Some(wavelengths) = metadata.wavelengths_nm() {
            let nearest = |colour: f64| {
                let distance = |band: &usize| (wavelengths[*band] - colour).abs();
                let near = observed_bands.iter().filter(|band| distance(band) <= COLOUR_REACH);
                near.min_by(|a, b| distance(a).total_cmp(&distance(b))).copied()
            };
            if let [Some(red), Some(green), Some(blue)] = TRUE_COLOURS.map(nearest) {
                return Self { bands: [red, green, blue], name: "true colour".into() };
            }
        }
        let bands = [3, 2, 1].map(|quarters| observed_bands[observed_bands.len() * quarters / 4]);
        let [red, green, blue] = bands.map(|band| band + 1);
        Self { bands, name: format!("bands {red}, {green}, {blue}") }
    }
}
