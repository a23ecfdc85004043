//! The crops of a scene, as something to learn from.

use super::example::{self, Example, Role};
use crate::context::{Context, Rng};
use crate::error::Result;
use crate::methods::subspace::config::Config;
use crate::methods::subspace::hiding::{Gaps, Holes};
use crate::spectral::Eigenimages;
use crate::steps::sparse::Atoms;

/// More examples than this would hide the same pixels over and over.
const MOST_EXAMPLES: usize = 64;

pub(super) struct Lessons<'a> {
    /// The strongest eigenimages of each crop.
    pub images: Vec<Eigenimages>,
    pub gaps: &'a [Gaps],
    /// The pixels that lack every band.
    pub holes: Holes<'a>,
    /// How many pixels have any.
    pub seen: usize,
    /// What a unit of squared error in each eigenimage costs in the cube.
    pub error_weights: Vec<f64>,
    pub atoms: Option<&'a Atoms>,
    pub config: &'a Config,
}

impl Lessons<'_> {
    /// Examples of about so many `pixels` in all, and at least one for each crop that can give one.
    pub fn examples(&self, pixels: usize, rng: &mut Rng, context: Context) -> Result<Vec<Example>> {
        let count = (pixels / self.gaps[0].shape.pixels()).min(MOST_EXAMPLES).max(self.gaps.len());
        let crops = (0..self.gaps.len()).cycle().take(count);
        let roles = crops.map(|crop| (crop, example::roles(&self.gaps[crop], &self.holes, rng)));
        let roles = roles.filter(|(_, pixels)| pixels.contains(&Role::Training)).collect();
        let examples = context.map(roles, |(crop, pixels)| {
            let images = self.images[crop].clone();
            Example::new(crop, images, pixels, self.atoms, self.config, context.silent())
        });
        context.done()?;
        examples.into_iter().collect()
    }
}
