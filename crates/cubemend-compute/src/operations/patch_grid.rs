//! Cutting planes into patches, shrinking their DCT, and putting them back.
//!
//! Shrinking is a gather, two matrix products and a scatter. For the two grids that matter most it
//! is one kernel instead, which never stores the patches.

use burn::tensor::{Tensor, TensorData};

use crate::kernels::cosine_threshold::{self, CosineThreshold};
use crate::kernels::cosine_wiener::{self, CosineWiener};
use crate::kernels::gather::Gather;
use crate::kernels::scatter::Scatter;
use crate::kernels::shared::dct;
use crate::kernels::shared::patches::{Axis, Grid};
use crate::kernels::soft_threshold::{Threshold, soft_threshold};
use crate::kernels::wiener::{Noise, wiener};
use crate::launch::{Kernel, flat};

/// Patches that cover every pixel of a stack of planes.
///
/// They are the columns of a matrix: plane by plane, and in each plane row by row.
#[derive(Clone, Copy, Debug)]
pub struct PatchGrid(Grid);

impl PatchGrid {
    /// Patches of side `side`, `stride` apart, over planes of `dims`. Where a plane is smaller than
    /// a patch, the patch is cut down to fit.
    pub fn new([planes, rows, cols]: [usize; 3], side: usize, stride: usize) -> Self {
        let [rows, cols] =
            [rows, cols].map(|len| Axis::new(len as u32, side as u32, stride as u32));
        Self(Grid { rows, cols, planes: planes as u32, average: 0, padding: [0; 2] })
    }

    /// The height and width of a patch.
    pub fn patch(&self) -> [usize; 2] {
        [self.0.rows.size as usize, self.0.cols.size as usize]
    }

    /// The size of the patch matrix: samples in a patch × patches.
    pub fn matrix(&self) -> [usize; 2] {
        [self.patch().iter().product(), self.0.patches()]
    }

    /// The matrix whose column i is Pᵢx.
    pub fn gather(&self, planes: &Tensor<3>) -> Tensor<2> {
        assert_eq!(planes.dims(), self.0.dims());
        Gather(self.0).launch([flat(planes)], Tensor::empty(self.matrix(), &planes.device()))
    }

    /// Σᵢ Pᵢᵀpᵢ, the adjoint of [`gather`](Self::gather).
    pub fn scatter(&self, patches: &Tensor<2>) -> Tensor<3> {
        assert_eq!(patches.dims(), self.matrix());
        Scatter(self.0).launch([flat(patches)], Tensor::empty(self.0.dims(), &patches.device()))
    }

    /// (Σᵢ PᵢᵀPᵢ)⁻¹ Σᵢ Pᵢᵀpᵢ: at each pixel, the mean of the patches that cover it.
    pub fn average(&self, patches: &Tensor<2>) -> Tensor<3> {
        Self(Grid { average: 1, ..self.0 }).scatter(patches)
    }

    /// Soft-thresholds the DCT of each patch of `planes`, and averages the patches back.
    ///
    /// It is fastest for 8 × 8 patches at a stride of 2.
    pub fn threshold_cosines(&self, planes: &Tensor<3>, threshold: Threshold) -> Tensor<3> {
        assert_eq!(planes.dims(), self.0.dims());
        if cosine_threshold::FUSED.serves(self.0) {
            let output = Tensor::empty(planes.dims(), &planes.device());
            let kernel = CosineThreshold { grid: self.0, soft: threshold.into() };
            return kernel.launch([flat(planes)], output);
        }
        self.compose([planes], |[codes]| soft_threshold(codes, threshold))
    }

    /// Shrinks the DCT of each patch of `planes` by [`wiener`], with the DCT of the same patch of
    /// `pilot`, and averages the patches back.
    ///
    /// It is fastest for 4 × 4 patches at a stride of 1.
    pub fn wiener_cosines(&self, planes: &Tensor<3>, pilot: &Tensor<3>, sigma: f32) -> Tensor<3> {
        assert_eq!([planes.dims(), pilot.dims()], [self.0.dims(); 2]);
        if cosine_wiener::FUSED.serves(self.0) {
            let output = Tensor::empty(planes.dims(), &planes.device());
            let kernel = CosineWiener { grid: self.0, noise: Noise::new(sigma) };
            return kernel.launch([flat(planes), flat(pilot)], output);
        }
        self.compose([planes, pilot], |[codes, pilot]| wiener(codes, &pilot, sigma))
    }

    fn compose<const N: usize>(
        &self,
        stacks: [&Tensor<3>; N],
        shrink: impl FnOnce([Tensor<2>; N]) -> Tensor<2>,
    ) -> Tensor<3> {
        let ([height, width], [area, _]) = (self.patch(), self.matrix());
        let entries = (0..area * area).map(|index| {
            let (code, sample) = (index / area, index % area);
            dct::cosine(height, code / width, sample / width)
                * dct::cosine(width, code % width, sample % width)
        });
        let analysis = TensorData::new(entries.collect::<Vec<_>>(), [area, area]);
        let analysis = Tensor::<2>::from_data(analysis, &stacks[0].device());
        let codes = shrink(stacks.map(|planes| analysis.clone().matmul(self.gather(planes))));
        self.average(&analysis.transpose().matmul(codes))
    }
}
