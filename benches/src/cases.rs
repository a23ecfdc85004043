//! What is timed, and at which sizes.

use burn::module::Module;
use burn::tensor::Tensor;
use cubemend_compute::{
    self as compute, DataTerm, Device, NlBayes, Nlm, PatchGrid, Relaxation, Split, Threshold,
};
use cubemend_solver::{Trainer, UNet, UNetConfig, singular_value_threshold};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::composed::{self, CosineFilter, Patches};
use crate::image::{self, SIGMA, Scene};
use crate::peers::Task;

/// Planes, rows and columns.
pub(crate) type Dims = [usize; 3];
type Preparation = dyn Fn(Dims, &Device) -> Workload;
type Prepare = fn(Dims, &Device) -> Workload;

/// One row of the table.
pub(crate) struct Case {
    pub name: &'static str,
    pub dims: Dims,
    /// Whether it would take a software adapter too long.
    pub heavy: bool,
    pub prepare: Box<Preparation>,
}

/// Each kernel, its sizes, and how many of those a software adapter runs.
pub(crate) fn all() -> Vec<Case> {
    const STREAMS: &[Dims] = &[[16, 64, 64], [16, 256, 256], [16, 1024, 1024]];
    const STACKS: &[Dims] = &[[4, 64, 64], [4, 256, 256]];
    const IMAGES: &[Dims] = &[[1, 128, 128], [1, 256, 256], [1, 512, 512]];
    const EIGHT: Patches = Patches { side: 8, stride: 2 };
    const FOUR: Patches = Patches { side: 4, stride: 1 };
    let kernels: [(&str, &[Dims], usize, Prepare); 15] = [
        ("x-update", STREAMS, 2, x_update),
        ("soft-threshold", STREAMS, 2, soft_threshold),
        ("gather 8×8", STACKS, 2, |dims, device| gather(EIGHT, dims, device)),
        ("scatter 8×8", STACKS, 2, |dims, device| scatter(EIGHT, dims, device)),
        ("DCT threshold 8×8", STACKS, 2, |dims, device| cosine_threshold(EIGHT, dims, device)),
        ("DCT Wiener 4×4", STACKS, 2, |dims, device| cosine_wiener(FOUR, dims, device)),
        ("local linear", STACKS, 2, local_linear),
        ("NLM 3×3 in 11×11", IMAGES, 2, |dims, device| nlm(1, 5, dims, device)),
        ("NLM 5×5 in 13×13", &[[1, 256, 256]], 1, |dims, device| nlm(2, 6, dims, device)),
        ("BM3D", IMAGES, 1, bm3d),
        ("SVT", &[[128, 36, 36], [16, 256, 256]], 2, svt),
        ("non-local matching", STACKS, 1, group_match),
        ("non-local filter", STACKS, 1, group_filter),
        ("training step, the default's net, 12 images", &[[9, 12, 12]], 1, |dims, device| {
            training(UNetConfig::small(dims[0], 4), 12, dims, device)
        }),
        ("training step, published net", &[[128, 36, 36]], 0, |dims, device| {
            training(UNetConfig::published(dims[0]), 1, dims, device)
        }),
    ];
    let cases = kernels.into_iter().flat_map(|(name, sizes, light, prepare)| {
        sizes.iter().enumerate().map(move |(index, &dims)| Case {
            name,
            dims,
            heavy: index >= light,
            prepare: Box::new(prepare),
        })
    });
    cases.chain(crate::exercised::all()).collect()
}

/// Queues one run, and returns its result.
pub(crate) type Step = Box<dyn FnMut() -> Tensor<1> + Send>;

/// A kernel with its inputs in place, and what it is compared with.
pub(crate) struct Workload {
    pub kernel: Step,
    /// The same from Burn's operations.
    pub composed: Option<Step>,
    /// What it must read and write, if that is what limits it.
    pub bytes: Option<usize>,
    /// The floating-point operations that it needs, if those are what limits it.
    pub operations: Option<usize>,
    pub peer: Option<Task>,
    /// Whether the GPU has to wait for the host in the middle of it.
    pub waits: bool,
}

fn step<const D: usize>(mut run: impl FnMut() -> Tensor<D> + Send + 'static) -> Step {
    Box::new(move || run().reshape([-1]))
}

impl Workload {
    pub fn new<const D: usize>(kernel: impl FnMut() -> Tensor<D> + Send + 'static) -> Self {
        Self {
            kernel: step(kernel),
            composed: None,
            bytes: None,
            operations: None,
            peer: None,
            waits: false,
        }
    }

    pub fn against<const D: usize>(
        self,
        composed: impl FnMut() -> Tensor<D> + Send + 'static,
    ) -> Self {
        Self { composed: Some(step(composed)), ..self }
    }

    pub fn moving(self, numbers: usize) -> Self {
        Self { bytes: Some(numbers * size_of::<f32>()), ..self }
    }
}

fn len(dims: &[usize]) -> usize {
    dims.iter().product()
}

fn noise<const D: usize>(dims: [usize; D], seed: u64, device: &Device) -> Tensor<D> {
    device.upload(image::noise(len(&dims), seed), dims)
}

/// Gives each run the result of the last, so that it can work in place.
fn in_place(
    start: Tensor<3>,
    run: impl Fn(Tensor<3>) -> Tensor<3> + Send,
) -> impl FnMut() -> Tensor<3> + Send {
    let mut held = Some(start);
    move || {
        held = held.take().map(&run);
        held.clone().expect("it was just put back")
    }
}

fn x_update(dims: Dims, device: &Device) -> Workload {
    let [x, observed, weight, s, lambda_s, u, lambda_u] =
        std::array::from_fn(|seed| noise(dims, seed as u64, device));
    let terms = (
        DataTerm { observed, weight: weight.abs(), gamma: 1.5 },
        Split { estimate: s, multiplier: lambda_s, mu: 0.5 },
        Split { estimate: u, multiplier: lambda_u, mu: 2.0 },
    );
    let ((data, sparse, prior), last) = (terms.clone(), x.clone());
    let run =
        move || compute::x_update(&data, &sparse, &prior, Relaxation { last: &x, alpha: 1.8 });
    Workload::new(run)
        .against(move || {
            composed::x_update(&terms.0, &terms.1, &terms.2, Relaxation { last: &last, alpha: 1.8 })
        })
        .moving(8 * len(&dims))
}

fn soft_threshold(dims: Dims, device: &Device) -> Workload {
    const LEVEL: f32 = 0.01;
    let start = || noise(dims, 0, device);
    Workload::new(in_place(start(), |values| {
        compute::soft_threshold(values, Threshold::Uniform(LEVEL))
    }))
    .against(in_place(start(), |values| composed::soft_threshold(values, LEVEL)))
    .moving(2 * len(&dims))
}

fn gather(patches: Patches, dims: Dims, device: &Device) -> Workload {
    let grid = PatchGrid::new(dims, patches.side, patches.stride);
    let [planes, same] = [0, 0].map(|seed| noise(dims, seed, device));
    Workload::new(move || grid.gather(&planes))
        .against(move || patches.gather(same.clone()))
        .moving(len(&dims) + len(&grid.matrix()))
}

fn scatter(patches: Patches, dims: Dims, device: &Device) -> Workload {
    let grid = PatchGrid::new(dims, patches.side, patches.stride);
    let [matrix, same] = [0, 0].map(|seed| noise(grid.matrix(), seed, device));
    Workload::new(move || grid.scatter(&matrix))
        .against(move || patches.scatter(same.clone(), dims))
        .moving(len(&dims) + len(&grid.matrix()))
}

fn cosine_threshold(patches: Patches, dims: Dims, device: &Device) -> Workload {
    let grid = PatchGrid::new(dims, patches.side, patches.stride);
    let [planes, same] = [0, 0].map(|seed| noise(dims, seed, device));
    let filter = CosineFilter::new(patches, &planes);
    Workload::new(move || grid.threshold_cosines(&planes, Threshold::Uniform(1.0)))
        .against(move || filter.average(composed::soft_threshold(filter.codes(&same), 1.0)))
}

fn cosine_wiener(patches: Patches, dims: Dims, device: &Device) -> Workload {
    let grid = PatchGrid::new(dims, patches.side, patches.stride);
    let [planes, pilot, same, same_pilot] = [0, 1, 0, 1].map(|seed| noise(dims, seed, device));
    let filter = CosineFilter::new(patches, &planes);
    Workload::new(move || grid.wiener_cosines(&planes, &pilot, 1.0)).against(move || {
        filter.average(composed::wiener(filter.codes(&same), filter.codes(&same_pilot), 1.0))
    })
}

fn local_linear(dims @ [_, rows, cols]: Dims, device: &Device) -> Workload {
    let (planes, guide) =
        (noise(dims, 0, device), noise([compute::MAX_GUIDES, rows, cols], 1, device));
    let weight = Tensor::ones([1, rows, cols], device.burn());
    Workload::new(move || compute::local_linear(&planes, &guide, &weight, 0.5))
}

fn nlm(patch: usize, search: usize, dims: Dims, device: &Device) -> Workload {
    let nlm = Nlm { patch: [patch; 2], search: [search; 2], sigma: SIGMA, strength: 0.8 * SIGMA };
    let scene = Scene::new(dims);
    let [planes, same] = [(); 2].map(|()| device.upload(scene.noisy.clone(), dims));
    let workload =
        Workload::new(move || nlm.apply(&planes)).against(move || composed::nlm(&same, nlm));
    Workload { peer: Some(Task::Nlm(scene, nlm)), ..workload }
}

fn bm3d(dims: Dims, device: &Device) -> Workload {
    let scene = Scene::new(dims);
    let planes = device.upload(scene.noisy.clone(), dims);
    Workload {
        peer: Some(Task::Bm3d(scene)),
        ..Workload::new(move || compute::bm3d(&planes, SIGMA))
    }
}

/// A pilot with no holes, which therefore has a group for every 32 pixels; and how many those are.
fn pilot(dims @ [_, rows, cols]: Dims, device: &Device) -> ([Tensor<3>; 2], usize) {
    let pilot = device.upload(Scene::new(dims).noisy, dims) / SIGMA;
    ([pilot, Tensor::ones([1, rows, cols], device.burn())], rows * cols / 32)
}

fn group_match(dims: Dims, device: &Device) -> Workload {
    let ([pilot, seen], groups) = pilot(dims, device);
    // For 625 candidates of 64 samples: a difference, its square, and a sum.
    let operations = Some(groups * 625 * 64 * 3);
    let run = move || NlBayes::new(pilot.clone(), seen.clone(), 0).matches();
    Workload { operations, ..Workload::new(run) }
}

fn group_filter(dims: Dims, device: &Device) -> Workload {
    let ([pilot, seen], groups) = pilot(dims, device);
    // Half a covariance of 80 patches, half an inverse, and its product with 32 patches.
    let operations = Some(groups * 2 * 64 * 64 * (80 / 2 + 64 / 2 + 32));
    let matched = NlBayes::new(pilot.clone(), seen, 0);
    Workload { operations, ..Workload::new(move || matched.apply(pilot.clone(), 1.0)) }
}

fn svt(dims: Dims, device: &Device) -> Workload {
    let (planes, device) = (noise(dims, 0, device), device.clone());
    let run = move || singular_value_threshold(planes.clone(), Threshold::Uniform(1.0), &device);
    Workload { waits: true, ..Workload::new(move || run().expect("the device still works")) }
}

fn training(
    config: UNetConfig,
    batch: usize,
    [channels, rows, cols]: Dims,
    device: &Device,
) -> Workload {
    let dims = [batch, channels, rows, cols];
    let (input, target) =
        (noise(dims, 0, device), noise([batch, config.outputs, rows, cols], 1, device));
    let net = UNet::new(&config, &mut StdRng::seed_from_u64(0), device);
    let peer = Task::Training { config, dims, parameters: net.num_params() };
    let mut trainer = Trainer::new(net);
    let run = move || {
        trainer.step(&input, 1e-3, |output| (output - target.clone().autodiff()).square().mean())
    };
    Workload { peer: Some(peer), waits: true, ..Workload::new(run) }
}
