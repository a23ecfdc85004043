//! Sparse coding by PnP-ISTA. Patches and their codes are columns.

use burn::tensor::Tensor;

/// Repeats α ← D(α − η Φᵀ(Φα − p)) with η = 1 / ‖Φ‖², from `start` or else from zero.
///
/// `analysis` is Φᵀ. If Φ is orthonormal, the first step is already the fixed point.
pub(super) fn ista(
    analysis: &Tensor<2>,
    norm_squared: f32,
    patches: Tensor<2>,
    start: Option<Tensor<2>>,
    steps: usize,
    denoise: impl Fn(Tensor<2>) -> Tensor<2>,
) -> Tensor<2> {
    let descend = analysis.clone() / norm_squared;
    let step = |codes: Option<Tensor<2>>| {
        denoise(match codes {
            None => descend.clone().matmul(patches.clone()),
            Some(codes) => {
                let misfit = patches.clone() - synthesise(analysis, codes.clone());
                codes + descend.clone().matmul(misfit)
            }
        })
    };
    (1..steps).fold(step(start), |codes, _| step(Some(codes)))
}

/// Φα.
pub(super) fn synthesise(analysis: &Tensor<2>, codes: Tensor<2>) -> Tensor<2> {
    analysis.clone().transpose().matmul(codes)
}

#[cfg(test)]
mod tests {
    use cubemend_compute::{Device, Threshold, soft_threshold};

    use super::*;
    use crate::steps::sparse::Atoms;

    #[test]
    fn soft_thresholding_meets_the_lasso_conditions() {
        let (device, weight) = (Device::cpu(), 0.3);
        let atoms = Atoms::overcomplete_cosines([3, 4], 20);
        let (analysis, norm) = (atoms.upload(&device), atoms.norm_squared);
        let patches = device.upload((0..12 * 5).map(|i| (i as f32 * 1.7).sin()).collect(), [12, 5]);
        let shrink = |codes| soft_threshold(codes, Threshold::Uniform(weight / norm));
        let codes = ista(&analysis, norm, patches.clone(), None, 2000, shrink);

        let pull = analysis.clone().matmul(patches - synthesise(&analysis, codes.clone()));
        let (codes, pull) = (device.download(codes).unwrap(), device.download(pull).unwrap());
        assert!(codes.contains(&0.0) && codes.iter().any(|&code| code != 0.0));
        for (code, pull) in codes.iter().zip(pull) {
            let slack = if *code == 0.0 {
                pull.abs() - weight
            } else {
                (pull - weight * code.signum()).abs()
            };
            assert!(slack < 1e-3, "code {code}, pull {pull}");
        }
    }
}
