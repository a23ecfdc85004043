//! Kernels in Burn's buffers: shared ones, views, and work of several dispatches.

use burn::tensor::{Tensor, s};
use cubemend_compute::{
    Nlm, PatchGrid, Relaxation, Split, Threshold, soft_threshold, update_multiplier, wiener,
};

use crate::elementwise::soft;
use crate::support::{Stack, check, devices, gpu};

const THRESHOLD: Threshold = Threshold::Uniform(0.5);

#[test]
fn a_buffer_that_is_shared_is_not_overwritten() {
    let values = Stack::noise([2, 5, 7], 1);
    for device in &devices() {
        let kept = values.on(device);
        let shrunk = Stack::read(wiener(kept.clone(), &kept, 1.0), device);
        shrunk.assert_near(&values.map(|v| v * v * v / (v * v + 1.0)), 1e-6, "the result");
        Stack::read(kept, device).assert_near(&values, 0.0, "the input");
    }
}

#[test]
fn views_are_read_and_written_as_they_look() {
    type View = (fn(Tensor<3>) -> Tensor<3>, [usize; 3], fn([usize; 3]) -> [usize; 3]);
    let views: [View; 6] = [
        (|whole| whole.narrow(0, 0, 1), [1, 8, 8], |at| at),
        (|whole| whole.narrow(0, 1, 2), [2, 8, 8], |[p, r, c]| [p + 1, r, c]),
        (|whole| whole.slice(s![1..2, 1..4, ..]), [1, 3, 8], |[_, r, c]| [1, r + 1, c]),
        (|whole| whole.narrow(2, 1, 3), [3, 8, 3], |[p, r, c]| [p, r, c + 1]),
        (|whole| whole.swap_dims(0, 2), [8, 8, 3], |[c, r, p]| [p, r, c]),
        (|whole| whole.narrow(0, 2, 1).expand([4, 8, 8]), [4, 8, 8], |[_, r, c]| [2, r, c]),
    ];
    let (devices, whole) = (devices(), Stack::noise([3, 8, 8], 1));
    for (view, dims, source) in views {
        let seen = Stack::from_fn(dims, |at| whole[source(at)]);
        let shrunk = seen.map(|value| soft(value, THRESHOLD));
        check(&devices, &shrunk, 1e-6, |device| soft_threshold(view(whole.on(device)), THRESHOLD));
        check(&devices, &seen, 0.0, |device| {
            PatchGrid::new(dims, 1, 1).gather(&view(whole.on(device))).reshape(dims)
        });
    }
}

#[test]
fn only_a_download_is_counted_as_one() {
    for device in &devices() {
        let result = soft_threshold(Stack::noise([2, 5, 7], 1).on(device), THRESHOLD);
        device.sync().unwrap();
        assert_eq!(device.downloaded_bytes(), 0);
        device.download(result).unwrap();
        assert_eq!(device.downloaded_bytes(), 4 * 70);
    }
}

/// A dispatch holds 65,535 workgroups. This many planes need more.
const PLANES: usize = 65_539;

/// Runs `kernel` on a long stack that repeats a few planes, and checks that its result repeats too.
fn check_long([rows, cols]: [usize; 2], kernel: impl Fn(Tensor<3>) -> Tensor<3>) {
    let Some(device) = gpu() else { return };
    let short = Stack::noisy_scene([7, rows, cols], 1).on(&device);
    let repeat = |short: Tensor<3>| -> Vec<f32> {
        device.download(short).unwrap().into_iter().cycle().take(PLANES * rows * cols).collect()
    };
    let long = device.upload(repeat(short.clone()), [PLANES, rows, cols]);
    let (got, wanted) = (device.download(kernel(long)).unwrap(), repeat(kernel(short)));
    assert_eq!(got.iter().zip(&wanted).position(|(got, wanted)| got != wanted), None);
}

#[test]
fn flat_kernels_take_more_workgroups_than_a_dispatch_holds() {
    check_long([16, 16], |planes| {
        let patch_grid = PatchGrid::new(planes.dims(), 1, 1);
        let estimate = patch_grid.scatter(&soft_threshold(patch_grid.gather(&planes), THRESHOLD));
        update_multiplier(
            Split { estimate, multiplier: planes.clone(), mu: 2.0 },
            &planes,
            Relaxation { last: &planes, alpha: 1.0 },
        )
        .multiplier
    });
}

#[test]
fn nlm_takes_more_workgroups_than_a_dispatch_holds() {
    let nlm = Nlm { patch: [0, 0], search: [0, 1], sigma: 1.0, strength: 1.0 };
    check_long([1, 3], |planes| nlm.apply(&planes));
}
