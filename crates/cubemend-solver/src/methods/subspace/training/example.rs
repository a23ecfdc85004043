//! A crop with more pixels hidden, for which the right answer is known.

use burn::tensor::Tensor;
use cubemend_compute::{Device, Eigenimages};

use crate::context::{Context, Rng};
use crate::error::Result;
use crate::methods::subspace::first_guess::FirstGuess;
use crate::methods::subspace::hiding::{Gaps, Holes};
use crate::tensors::{along, planes_matrix};

/// Pixels are held out in squares of this side, since neighbours give each other away.
pub(super) const BLOCK: usize = 4;

pub(super) struct Example {
    /// The number of the crop that it is made from.
    pub crop: usize,
    pub guess: Tensor<3>,
    /// What was hidden less the guess; zero elsewhere.
    pub target: Tensor<3>,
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

/// For each pixel of a crop that has these `gaps`, its role when more `holes` are laid over it.
pub(super) fn roles(gaps: &Gaps, holes: &Holes, rng: &mut Rng) -> Vec<Role> {
    let role = |lost: &[bool]| if lost.contains(&false) { Role::Seen } else { Role::Missing };
    let (mut pixels, cols): (Vec<Role>, _) = (gaps.spectra().map(role).collect(), gaps.shape.cols);
    holes.overlay([gaps.shape.rows, cols], rng, |pixel, _| {
        let seen = pixels[pixel] == Role::Seen;
        if seen {
            // One block in eight, evenly spread.
            let held_out = (3 * (pixel / cols / BLOCK) + pixel % cols / BLOCK).is_multiple_of(8);
            pixels[pixel] = if held_out { Role::HeldOut } else { Role::Training };
        }
        f32::from(seen)
    });
    pixels
}

/// One plane of `size` that is 1 where the role of a pixel is `wanted`.
pub(super) fn mask(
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
        guess: FirstGuess,
        context: Context,
    ) -> Result<Self> {
        let [_, rows, cols] = images.scores.dims();
        let hidden = mask(&pixels, [rows, cols], Role::is_hidden, context.device);
        let shown = Eigenimages { weight: images.weight * (1.0 - hidden.clone()), ..images };
        let guess = guess.of(&shown, context)?;
        Ok(Self { crop, target: (shown.scores - guess.clone()) * hidden, guess, pixels })
    }

    pub fn size(&self) -> [usize; 2] {
        let [_, rows, cols] = self.guess.dims();
        [rows, cols]
    }
}

/// Divides each eigenimage by the usual size of its targets, and returns those sizes.
pub(super) fn normalise(examples: &mut [Example], device: &Device) -> Result<Vec<f32>> {
    let hidden =
        examples.iter().flat_map(|example| &example.pixels).filter(|role| role.is_hidden()).count();
    let squares =
        examples.iter().map(|example| planes_matrix(example.target.clone()).square().sum_dim(1));
    let squares = device.download(Tensor::cat(squares.collect(), 1).sum_dim(1))?;
    // No guess can be known to be off by less than the noise.
    let scales: Vec<f32> =
        squares.iter().map(|sum| (sum / hidden as f32).sqrt().max(1.0)).collect();
    let units = along::<3>(0, &scales, device);
    for planes in examples.iter_mut().flat_map(|example| [&mut example.guess, &mut example.target])
    {
        planes.inplace(|planes| planes / units.clone());
    }
    Ok(scales)
}
