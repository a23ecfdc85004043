//! Holds spectra against a low-rank model, to find what the sensor added to them.

use burn::tensor::Tensor;

use crate::Device;
use crate::kernels::band_sums::{self, BandSums};
use crate::kernels::destripe::Destripe;
use crate::kernels::line_sums::{LineSum, LineSums};
use crate::kernels::reject::Reject;
use crate::kernels::robust_fit::RobustFit;
use crate::kernels::shared::levels::{self, BandLevels, MAX_RANK, SOUND, STATE, SUSPECT};
use crate::kernels::shared::lines::{LinedCube, Lines};
use crate::kernels::synthesise::synthesise;
use crate::launch::{Kernel, flat, output};

/// A low-rank model of sound spectra, on a device.
pub struct Screen {
    levels: Tensor<1>,
    basis: Tensor<1>,
    precisions: Tensor<1>,
    /// The basis in the cube's units, and the mean.
    loadings: Tensor<2>,
    mean: Tensor<1>,
    rank: usize,
    wild: f32,
    device: Device,
}

/// Spectra as a [`Screen`] explains them.
pub struct Fit(Tensor<3>);

impl Fit {
    /// The planes of the first `count` scores. Those beyond the model's rank are zero.
    pub fn scores(&self, count: usize) -> Tensor<3> {
        self.0.clone().narrow(0, 0, count)
    }

    /// A plane that is 1 where a pixel has bands and is not stuck, and else 0.
    pub fn seen(&self) -> Tensor<3> {
        self.states().equal_elem(SOUND).float() + self.states().equal_elem(SUSPECT).float()
    }

    /// A plane that is 1 where a pixel may have something to reject, and else 0.
    pub fn suspect(&self) -> Tensor<3> {
        self.states().greater_elem(SOUND).float()
    }

    fn states(&self) -> Tensor<3> {
        self.0.clone().narrow(0, STATE, 1)
    }
}

impl Screen {
    /// The most components that it may have.
    pub const MAX_RANK: usize = MAX_RANK;

    /// `components` are orthonormal whitened spectra, end to end, and their scores have the
    /// `variances`. A value that is larger than `wild` is an outlier whatever the rest of its spectrum.
    pub fn new(
        bands: &[BandLevels],
        components: &[f32],
        variances: &[f32],
        wild: f32,
        device: &Device,
    ) -> Self {
        let (count, rank) = (bands.len(), variances.len());
        assert!(rank <= MAX_RANK && components.len() == rank * count);
        let entry =
            |band: usize, i: usize| components.get(i * count + band).copied().unwrap_or(0.0);
        let upload = |len: usize, value: &dyn Fn(usize) -> f32| {
            device.upload((0..len).map(value).collect(), [len])
        };
        let (table, planes) = (levels::table(bands), rank.max(1));
        let loading = |at: usize| entry(at % count, at / count) * bands[at % count].noise;
        Self {
            levels: upload(table.len(), &|at| table[at]),
            basis: upload(count * MAX_RANK, &|at| entry(at / MAX_RANK, at % MAX_RANK)),
            precisions: upload(MAX_RANK, &|i| 1.0 + variances.get(i).map_or(0.0, |v| v.recip())),
            loadings: upload(planes * count, &loading).reshape([planes, count]),
            mean: upload(count, &|band| bands[band].mean),
            rank,
            wild,
            device: device.clone(),
        }
    }

    /// Fits each of the `spectra` on those of its samples that agree with the fit.
    pub fn fit(&self, spectra: &Tensor<3>) -> Fit {
        let [rows, cols, bands] = spectra.dims();
        let [pixels, bands, rank] = [rows * cols, bands, self.rank].map(|len| len as u32);
        let inputs =
            [self.levels.clone(), flat(spectra), self.basis.clone(), self.precisions.clone()];
        let kernel = RobustFit { pixels, bands, rank, wild: self.wild };
        Fit(kernel.launch(inputs, output([STATE + 1, rows, cols], spectra)))
    }

    /// The spectra that `fit` stands for.
    pub fn estimate(&self, fit: &Fit) -> Tensor<3> {
        synthesise(&fit.scores(self.rank.max(1)), &self.loadings, &self.mean)
    }

    /// The `spectra`, with their faulty samples missing.
    pub fn reject(&self, spectra: &Tensor<3>, fit: &Fit) -> Tensor<3> {
        let [rows, cols, bands] = spectra.dims().map(|len| len as u32);
        let inputs = [self.levels.clone(), flat(spectra), self.basis.clone(), flat(&fit.0)];
        Reject { rows, cols, bands, wild: self.wild }
            .launch(inputs, output(spectra.dims(), spectra))
    }

    /// Each [`BandSum`](crate::BandSum) × bands, for the samples that were `kept` of the `spectra`.
    pub fn band_sums(&self, [spectra, kept, estimate]: [&Tensor<3>; 3], fit: &Fit) -> Tensor<2> {
        let dims @ [rows, _, bands] = spectra.dims();
        assert_eq!([kept.dims(), estimate.dims()], [dims; 2]);
        let sums = output([rows, band_sums::SUMS, bands], spectra);
        let [rows, cols, bands] = dims.map(|len| len as u32);
        let inputs =
            [self.levels.clone(), flat(spectra), flat(kept), flat(estimate), flat(&fit.states())];
        BandSums { rows, cols, bands }.launch(inputs, sums).sum_dim(0).squeeze_dim(0)
    }

    /// Lines × each [`LineSum`] × bands.
    pub fn line_sums(
        &self,
        [spectra, estimate]: [&Tensor<3>; 2],
        fit: &Fit,
        lines: &Lines,
    ) -> Tensor<3> {
        let cube = LinedCube::new(spectra.dims(), lines);
        let (levels, states) = (self.levels.clone(), flat(&fit.states()));
        let inputs = [levels, self.shifts(lines), flat(spectra), flat(estimate), states];
        let dims = [cube.lines as usize, LineSum::COUNT, cube.bands as usize];
        LineSums(cube).launch(inputs, output(dims, spectra))
    }

    /// (spectra − offsets) / gains, where those two are lines × bands.
    pub fn destripe(
        &self,
        spectra: Tensor<3>,
        lines: &Lines,
        [offsets, gains]: [Vec<f32>; 2],
    ) -> Tensor<3> {
        let cube = LinedCube::new(spectra.dims(), lines);
        let [offsets, gains] = [offsets, gains]
            .map(|table| self.device.upload(table, [(cube.lines * cube.bands) as usize]));
        Destripe(cube).launch([self.levels.clone(), self.shifts(lines), offsets, gains], spectra)
    }

    fn shifts(&self, Lines { shifts, .. }: &Lines) -> Tensor<1> {
        self.device.upload(shifts.iter().map(|&shift| shift as f32).collect(), [shifts.len()])
    }
}
