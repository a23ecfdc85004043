//! The pixels whose spectra the picture shows.

use cubemend_cube::Window;

use crate::{Block, Scene, flag};

/// Where the three pixels are looked for, as shares of the scene's height and width.
const PLACES: [[f64; 2]; 3] = [[0.25, 0.3], [0.5, 0.7], [0.8, 0.4]];

/// A pixel, and its squared distance from one of the [`PLACES`].
type Candidate = Option<(Window, f64)>;

pub struct Examples<'a> {
    scene: &'a Scene,
    /// The nearest to each place of those that were filled whole, filled in part, and observed.
    kinds: [[Candidate; 3]; 3],
}

impl<'a> Examples<'a> {
    pub fn new(scene: &'a Scene) -> Self {
        Self { scene, kinds: Default::default() }
    }

    pub fn add(&mut self, block: &Block) {
        let Scene { shape, observed_bands, .. } = self.scene;
        for ((row, col), start) in block.pixels() {
            let count =
                |flag| observed_bands.iter().filter(|&band| block.has(start + band, flag)).count();
            let kind = match (count(flag::FILLED), count(flag::FILLED | flag::UNTOUCHED)) {
                (0, lacking) if lacking == observed_bands.len() => continue,
                (_, lacking) if lacking == observed_bands.len() => 0,
                (1.., _) => 1,
                _ => 2,
            };
            for (nearest, [down, across]) in self.kinds[kind].iter_mut().zip(PLACES) {
                let distance = (row as f64 - down * shape.rows as f64).powi(2)
                    + (col as f64 - across * shape.cols as f64).powi(2);
                if nearest.is_none_or(|(_, least)| distance < least) {
                    *nearest = Some((Window { row, col, rows: 1, cols: 1 }, distance));
                }
            }
        }
    }

    /// Up to three pixels: one of each kind, or more of those kinds that the scene has.
    pub fn windows(&self) -> Vec<Window> {
        let present = self.kinds.iter().filter(|kind| kind[0].is_some()).cycle();
        let mut chosen = Vec::new();
        for (pixel, _) in (0..PLACES.len()).zip(present).filter_map(|(place, kind)| kind[place]) {
            if !chosen.contains(&pixel) {
                chosen.push(pixel);
            }
        }
        chosen
    }
}
