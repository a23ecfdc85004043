//! Adds to each pixel of the pilot the mean of the changes that its patches call for, if it has any.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::group_filter::WORDS;
use super::shared::groups::{Groups, PLANES};
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct GroupMerge(pub Groups);

impl Kernel<2> for GroupMerge {
    const SHADER: Shader = cubemend_shaders::GROUP_MERGE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(PLANES as u32 * self.0.rows * self.0.cols)
    }

    fn twin(&self, [sums, pilot]: [&[f32]; 2], planes: &mut [f32]) {
        for_chunks(planes, sums.len() / WORDS, |offset, plane| {
            let word = 2 * offset / plane.len();
            let pixels = pilot[offset..].iter().zip(sums.as_chunks::<WORDS>().0);
            for (value, (pilot, words)) in plane.iter_mut().zip(pixels) {
                *value = pilot + words[word] / words[WORDS - 1].max(1.0);
            }
        });
    }
}
