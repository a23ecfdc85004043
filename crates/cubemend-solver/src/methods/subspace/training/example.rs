//! A crop with more pixels hidden, for which the right answer is known, on its way through the loop.

use burn::tensor::Tensor;
use cubemend_compute::Device;

use crate::context::{Context, Rng};
use crate::error::Result;
use crate::methods::subspace::config::Config;
use crate::methods::subspace::first_guess::FirstGuess;
use crate::methods::subspace::hiding::{Gaps, Holes};
use crate::methods::subspace::setup::Setup;
use crate::spectral::Eigenimages;
use crate::steps::correction::corrected;
use crate::steps::sparse::Atoms;
use crate::steps::{NoPrior, Step};
use crate::tensors::planes_matrix;

/// Pixels are held out in squares of this side, since neighbours give each other away.
pub(super) const BLOCK: usize = 4;

pub(super) struct Example {
    /// The number of the crop that it is made from.
    pub crop: usize,
    setup: Setup,
    /// The same loop without the net, which shows what the net earns.
    control: Setup,
    /// 1 where a pixel is hidden, and 0 elsewhere.
    hidden: Tensor<3>,
    /// 1 where it is hidden and held out.
    pub held_out: Tensor<3>,
    /// 1 where it is hidden or missing.
    pub holes: Tensor<3>,
    pub pixels: Vec<Role>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Seen,
    Missing,
    /// Hidden, and trained on.
    Training,
    /// Hidden, and trained on in no example.
    HeldOut,
}

impl Role {
    fn is_hidden(self) -> bool {
        matches!(self, Self::Training | Self::HeldOut)
    }
}

/// Whether a `pixel` of a crop of so many `cols` is never a target: one block in eight, evenly spread.
pub(super) fn is_held_out(pixel: usize, cols: usize) -> bool {
    (3 * (pixel / cols / BLOCK) + pixel % cols / BLOCK).is_multiple_of(8)
}

/// For each pixel of a crop that has these `gaps`, its role when more `holes` are laid over it.
pub(super) fn roles(gaps: &Gaps, holes: &Holes, rng: &mut Rng) -> Vec<Role> {
    let role = |lost: &[bool]| if lost.contains(&false) { Role::Seen } else { Role::Missing };
    let (mut pixels, cols): (Vec<Role>, _) = (gaps.spectra().map(role).collect(), gaps.shape.cols);
    holes.overlay([gaps.shape.rows, cols], rng, |pixel, _| {
        let seen = pixels[pixel] == Role::Seen;
        if seen {
            pixels[pixel] = if is_held_out(pixel, cols) { Role::HeldOut } else { Role::Training };
        }
        f32::from(seen)
    });
    pixels
}

/// One plane of `size` that is 1 where the role of a pixel is `wanted`.
fn mask(
    pixels: &[Role],
    [rows, cols]: [usize; 2],
    wanted: impl Fn(Role) -> bool,
    device: &Device,
) -> Tensor<3> {
    device.upload(pixels.iter().map(|&role| f32::from(wanted(role))).collect(), [1, rows, cols])
}

impl Example {
    pub fn new(
        crop: usize,
        images: Eigenimages,
        pixels: Vec<Role>,
        atoms: Option<&Atoms>,
        config: &Config,
        context: Context,
    ) -> Result<Self> {
        let [_, rows, cols] = images.scores.dims();
        let hidden = mask(&pixels, [rows, cols], Role::is_hidden, context.device);
        let holes = mask(&pixels, [rows, cols], |role| role != Role::Seen, context.device);
        let held_out = mask(&pixels, [rows, cols], |role| role == Role::HeldOut, context.device);
        // The hidden scores stay in the data term, but with no weight.
        let shown = Eigenimages { weight: images.weight * (1.0 - hidden.clone()), ..images };
        let guess = FirstGuess { sparse: config.sparse, atoms }.of(&shown, context)?;
        let [setup, control] = [(); 2]
            .map(|()| Setup::starting_at(guess.clone(), &shown, atoms, config, context.device));
        Ok(Self { crop, setup, control, hidden, held_out, holes, pixels })
    }

    pub fn size(&self) -> [usize; 2] {
        let [_, rows, cols] = self.holes.dims();
        [rows, cols]
    }

    /// The scores, hidden ones included.
    pub fn observed(&self) -> &Tensor<3> {
        &self.setup.data.observed
    }

    /// Those scores, with no weight where they are hidden.
    pub fn shown(&self) -> Eigenimages {
        Eigenimages { scores: self.observed().clone(), weight: self.setup.data.weight.clone() }
    }

    /// The sum of each eigenimage's squared errors at the held-out pixels: with the net, and then
    /// without. It is one column.
    pub fn errors(&self) -> Tensor<2> {
        let errors = [&self.setup, &self.control]
            .map(|it| (it.state.x.clone() - self.observed().clone()) * self.held_out.clone());
        planes_matrix(Tensor::cat(errors.to_vec(), 0)).square().sum_dim(1)
    }

    /// What the net is given next, and what it should add to that where pixels are hidden.
    pub fn input_and_target(&self) -> [Tensor<3>; 2] {
        let input = self.setup.state.prior_input();
        [input.clone(), (self.setup.data.observed.clone() - input) * self.hidden.clone()]
    }

    /// Takes an iteration, in which the net calls for this `correction`.
    pub fn advance(self, correction: Tensor<3>, config: &Config, context: Context) -> Result<Self> {
        struct Known(Tensor<3>, f32);
        impl Step for Known {
            fn estimate(&mut self, z: Tensor<3>, mu: f32, _: Context) -> Result<Tensor<3>> {
                Ok(corrected(z, self.0.clone(), self.1, mu))
            }
        }
        let iterate = |Setup { state, data, mut sparse }, prior: &mut dyn Step| -> Result<Setup> {
            let (state, _) =
                config.admm.iterate(state, &data, [sparse.as_mut(), prior], context)?;
            Ok(Setup { state, data, sparse })
        };
        let setup = iterate(self.setup, &mut Known(correction, config.network.weight))?;
        Ok(Self { setup, control: iterate(self.control, &mut NoPrior)?, ..self })
    }
}

/// The usual size of the targets in each eigenimage.
pub(super) fn scales(examples: &[Example], device: &Device) -> Result<Vec<f32>> {
    let hidden =
        examples.iter().flat_map(|example| &example.pixels).filter(|role| role.is_hidden()).count();
    let squares = examples.iter().map(|example| {
        let [_, target] = example.input_and_target();
        planes_matrix(target).square().sum_dim(1)
    });
    let squares = device.download(Tensor::cat(squares.collect(), 1).sum_dim(1))?;
    // No guess can be known to be off by less than the noise.
    Ok(squares.iter().map(|sum| (sum / hidden as f32).sqrt().max(1.0)).collect())
}
