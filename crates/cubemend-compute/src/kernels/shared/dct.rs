//! The orthonormal DCT-II of a short, even length.

use std::array::from_fn;
use std::f64::consts::PI;

use pulp::Simd;

/// An entry of the matrix that transforms `len` samples.
pub(crate) fn cosine(len: usize, frequency: usize, at: usize) -> f32 {
    let scale = (if frequency == 0 { 1.0 } else { 2.0 } / len as f64).sqrt();
    (scale * (PI * frequency as f64 * (at as f64 + 0.5) / len as f64).cos()) as f32
}

/// Each cosine is even or odd about its middle, which halves the work of a transform.
#[derive(Clone, Copy)]
pub(super) struct Dct<const N: usize>([[f32; N]; N]);

impl<const N: usize> Dct<N> {
    pub fn new() -> Self {
        Self(from_fn(|frequency| from_fn(|at| cosine(N, frequency, at))))
    }

    /// Transforms each lane.
    #[inline(always)]
    pub fn forward<S: Simd>(&self, simd: S, samples: [S::f32s; N]) -> [S::f32s; N] {
        let mut codes = [simd.splat_f32s(0.0); N];
        for at in 0..N / 2 {
            let (near, far) = (samples[at], samples[N - 1 - at]);
            let parts = [simd.add_f32s(near, far), simd.sub_f32s(near, far)];
            for (frequency, code) in codes.iter_mut().enumerate() {
                let cosine = simd.splat_f32s(self.0[frequency][at]);
                *code = simd.mul_add_e_f32s(parts[frequency % 2], cosine, *code);
            }
        }
        codes
    }

    /// Undoes [`forward`](Self::forward).
    #[inline(always)]
    pub fn inverse<S: Simd>(&self, simd: S, codes: [S::f32s; N]) -> [S::f32s; N] {
        let mut samples = codes;
        for at in 0..N / 2 {
            let mut parts = [simd.splat_f32s(0.0); 2];
            for (frequency, code) in codes.iter().enumerate() {
                let cosine = simd.splat_f32s(self.0[frequency][at]);
                parts[frequency % 2] = simd.mul_add_e_f32s(*code, cosine, parts[frequency % 2]);
            }
            samples[at] = simd.add_f32s(parts[0], parts[1]);
            samples[N - 1 - at] = simd.sub_f32s(parts[0], parts[1]);
        }
        samples
    }
}
