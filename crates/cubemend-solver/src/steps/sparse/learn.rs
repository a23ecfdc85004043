//! Learning a dictionary from the damaged data, with the missing samples left out of the fit.
//!
//! It alternates between the codes and the atoms, on the misfit M(p − Φα). A square dictionary is
//! kept orthonormal, so that coding with it stays a single step (Cai, Ji, Shen and Ye, 2014).

use burn::tensor::Tensor;
use cubemend_compute::{Threshold, soft_threshold};
use rand::RngExt;

use super::atoms::Atoms;
use super::ista::{ista, synthesise};
use crate::context::Context;
use crate::error::Result;
use crate::linalg::Matrix;
use crate::tensors::indices;

/// Patches are drawn until they hold about this many samples.
const SAMPLES: usize = 1 << 19;
/// The misfit hardly falls after this many.
const ROUNDS: usize = 20;

/// Improves `start` on patches of `images`, where their second halves are not zero. Elsewhere the images hold
/// a first guess. Codes below `threshold` are taken for noise.
pub(crate) fn learn(
    start: Atoms,
    images: &[[Tensor<3>; 2]],
    threshold: f32,
    context: Context,
) -> Result<Atoms> {
    let Some([guess, observed]) = draw(start.patch, images, context) else { return Ok(start) };
    let (mut atoms, mut patches, mut codes) = (start, guess.clone(), None);
    let orthonormal = atoms.count() == atoms.area();
    for round in 0..ROUNDS {
        let analysis = atoms.upload(context.device);
        let shrink = |codes| {
            soft_threshold(codes, Threshold::Reweighted(threshold / atoms.norm_squared.sqrt()))
        };
        let steps = if orthonormal { 1 } else { 3 };
        let fitted = ista(&analysis, atoms.norm_squared, patches, codes, steps, shrink);

        // A missing sample is set to what the code predicts, so it pulls on nothing.
        let predicted = synthesise(&analysis, fitted.clone());
        let misfit = (guess.clone() - predicted.clone()) * observed.clone();
        patches = predicted + misfit.clone();

        atoms = if orthonormal {
            rotate(&atoms, fitted.clone().matmul(patches.clone().transpose()), context)?
        } else {
            descend(&atoms, analysis, &fitted, misfit, context)?
        };
        codes = Some(fitted);
        context.step(round, ROUNDS).done()?;
    }
    Ok(atoms)
}

/// Random patches and their masks, as columns. `None` if no image is as large as a patch.
fn draw(
    [height, width]: [usize; 2],
    images: &[[Tensor<3>; 2]],
    context: Context,
) -> Option<[Tensor<2>; 2]> {
    let fits = |[image, _]: &&[Tensor<3>; 2]| image.dims()[1] >= height && image.dims()[2] >= width;
    let images: Vec<&[Tensor<3>; 2]> = images.iter().filter(fits).collect();
    let (mut rng, count) = (context.rng("dictionary"), SAMPLES / (height * width));
    let mut corners = vec![Vec::new(); images.len()];
    for index in 0..count {
        let image = index.checked_rem(images.len())?;
        let [planes, rows, cols] = images[image][0].dims();
        let top = rng.random_range(0..planes) * rows + rng.random_range(0..=rows - height);
        corners[image].push([top, rng.random_range(0..=cols - width)]);
    }
    let [patches, weights] = [0, 1].map(|half| {
        let drawn = images.iter().zip(&corners).filter(|(_, corners)| !corners.is_empty());
        let patches = drawn.map(|(pair, corners)| {
            let cols = pair[half].dims()[2];
            let offsets = indices(
                (0..height * width).map(|at| at / width * cols + at % width),
                context.device,
            );
            let [tops, lefts] =
                [0, 1].map(|axis| indices(corners.iter().map(|at| at[axis]), context.device));
            let places =
                offsets.unsqueeze_dim::<2>(1) + (tops * cols as i64 + lefts).unsqueeze_dim(0);
            let samples = pair[half].clone().flatten::<1>(0, 2).select(0, places.flatten(0, 1));
            samples.reshape([height * width, corners.len()])
        });
        Tensor::cat(patches.collect(), 1)
    });
    Some([patches, weights.greater_elem(0.0).float()])
}

/// The orthonormal atoms that best turn the codes into the patches (Procrustes), given αpᵀ.
fn rotate(atoms: &Atoms, products: Tensor<2>, context: Context) -> Result<Atoms> {
    let area = atoms.area();
    let widen = |values: &[f32]| {
        Matrix::from_iterator(area, area, values.iter().map(|&value| value.into()))
    };
    let products = widen(&context.device.download(products)?);
    // An atom that no patch uses stays where it is.
    let anchored = &products + widen(&atoms.values) * (1e-6 * products.amax()).max(1e-9);
    let rotation =
        anchored.try_svd(true, true, f64::EPSILON, 10_000).and_then(|svd| Some(svd.u? * svd.v_t?));
    Ok(rotation.map_or_else(|| atoms.clone(), |rotation| Atoms::new(atoms.patch, &rotation, 1.0)))
}

/// One gradient step on each atom, which then gets unit length again.
fn descend(
    atoms: &Atoms,
    analysis: Tensor<2>,
    codes: &Tensor<2>,
    misfit: Tensor<2>,
    context: Context,
) -> Result<Atoms> {
    // |α|·|α|ᵀ·1 bounds the curvature along each atom (Gershgorin), so the step cannot overshoot.
    let sizes = codes.clone().abs();
    let curvature = (sizes.clone() * sizes.sum_dim(0)).sum_dim(1) + 1e-6;
    let moved = analysis + codes.clone().matmul(misfit.transpose()) / curvature;
    let values = context.device.download(moved.clone() / moved.square().sum_dim(1).sqrt())?;
    let norm_squared = norm_squared(&values, atoms.area());
    Ok(Atoms { patch: atoms.patch, values, norm_squared })
}

/// ‖Φ‖² by power iteration, which approaches it from below, and a margin for that.
fn norm_squared(atoms: &[f32], area: usize) -> f32 {
    let matrix = nalgebra::DMatrixView::from_slice(atoms, area, atoms.len() / area);
    let mut vector = nalgebra::DVector::from_fn(area, |i, _| ((i * i) as f32).cos());
    let mut norm = 1.0;
    for _ in 0..30 {
        vector = matrix * matrix.tr_mul(&vector.normalize());
        norm = vector.norm();
    }
    1.05 * norm
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;

    use super::*;

    /// Slanted stripes, which no single cosine matches, with `junk` in the missing samples.
    fn learned(start: Atoms, junk: f32) -> Atoms {
        let missing = |at: usize| at % 7 == 3;
        let stripes = |at: usize| 5.0 * (0.9 * (at / 40 + at % 40) as f32).sin();
        let image =
            (0..1600).map(|at| stripes(at) + if missing(at) { junk } else { 0.0 }).collect();
        let observed = (0..1600).map(|at| f32::from(!missing(at))).collect();
        let device = Device::cpu();
        let images = [[image, observed].map(|values| device.upload(values, [1, 40, 40]))];
        learn(start, &images, 2.0, Context::new(0, &device, &())).unwrap()
    }

    /// The share of a patch of stripes that its two best atoms capture.
    fn captured(atoms: &Atoms) -> f32 {
        let patch: Vec<f32> =
            (0..16).map(|at| (0.9 * (at / 4 + at % 4) as f32 + 0.4).sin()).collect();
        let along = |atom: &[f32]| atom.iter().zip(&patch).map(|(a, b)| a * b).sum::<f32>().powi(2);
        let mut energies: Vec<f32> = atoms.values.chunks(16).map(along).collect();
        energies.sort_by(|a, b| b.total_cmp(a));
        (energies[0] + energies[1]) / patch.iter().map(|value| value * value).sum::<f32>()
    }

    #[test]
    fn atoms_move_towards_the_data_whatever_the_holes_hold() {
        for start in [Atoms::cosines([4, 4]), Atoms::overcomplete_cosines([4, 4], 25)] {
            for junk in [0.0, 3.0] {
                let (before, after) = (captured(&start), captured(&learned(start.clone(), junk)));
                assert!(after > before + 0.05, "{} atoms: from {before} to {after}", start.count());
            }
        }
    }
}
