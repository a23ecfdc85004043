//! What the two kernels of instance normalisation share.

use bytemuck::NoUninit;

/// Added to a variance, as in PyTorch.
const EPSILON: f32 = 1e-5;

/// Images are batch × pixels × channels. The weights are a row of gains and a row of biases.
#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Channels {
    pub batch: u32,
    pub pixels: u32,
    pub channels: u32,
    /// What a negative value is multiplied by.
    pub slope: f32,
}

impl Channels {
    /// For each channel of two `images`, the mean over the pixels of `term`. That gets a number of
    /// each image, and the channel's `offset`.
    #[inline(always)]
    pub fn mean(
        self,
        [a, b]: [&[f32]; 2],
        offsets: &[f32],
        term: impl Fn(f32, f32, f32) -> f32,
    ) -> Vec<f32> {
        let channels = self.channels as usize;
        let (mut means, offsets) = (vec![0.0; channels], &offsets[..channels]);
        for (a, b) in a.chunks_exact(channels).zip(b.chunks_exact(channels)) {
            for c in 0..channels {
                means[c] += term(a[c], b[c], offsets[c]);
            }
        }
        means.iter_mut().for_each(|mean| *mean /= self.pixels as f32);
        means
    }

    /// Each channel's mean in one `image`, and the inverse of its standard deviation.
    #[inline(always)]
    pub fn statistics(self, image: &[f32]) -> [Vec<f32>; 2] {
        let means = self.mean([image; 2], image, |x, _, _| x);
        let mut scales = self.mean([image; 2], &means, |x, _, mean| (x - mean) * (x - mean));
        scales.iter_mut().for_each(|scale| *scale = (*scale + EPSILON).sqrt().recip());
        [means, scales]
    }

    #[inline(always)]
    pub fn slope_at(self, value: f32) -> f32 {
        if value > 0.0 { 1.0 } else { self.slope }
    }
}
