//! Finds the patches most like each reference patch.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use rayon::prelude::*;

use super::shared::groups::{GROUP, Groups, PLANES, REACH, SIDE, SKIPPED};
use crate::launch::Kernel;
use crate::simd::vectorised;

/// A row of candidates, rounded up to whole vectors.
const LANES: usize = (2 * REACH + 1).next_multiple_of(16);
/// A key is a distance's leading bits above a candidate's number, so keys are distinct and sort
/// like distances.
const NUMBER_MASK: u32 = 1023;

/// Its output is [`GROUP`] corners for each group, nearest first, as numbers of pixels.
#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct GroupMatch {
    pub groups: Groups,
    /// The references lie on a chequerboard. Those on the other colour are skipped, unless they have a hole.
    pub colour: u32,
}

impl Kernel<2> for GroupMatch {
    const SHADER: Shader = cubemend_shaders::GROUP_MATCH;

    fn workgroups(&self) -> u32 {
        self.groups.count() as u32
    }

    fn cost(&self) -> u32 {
        ((2 * REACH + 1).pow(2) * SIDE * SIDE * PLANES * 2) as u32
    }

    fn twin(&self, [planes, seen]: [&[f32]; 2], matches: &mut [f32]) {
        // Whole vectors are read, so the last row needs something after it.
        let planes = [planes, &[0.0; LANES]].concat();
        matches.par_chunks_mut(GROUP).enumerate().for_each_init(
            Vec::new,
            |keys, (index, corners)| {
                if !self.is_wanted(index, seen) {
                    return corners.fill(SKIPPED);
                }
                vectorised(
                    #[inline(always)]
                    || self.nearest(&planes, self.groups.corner(index), keys, corners),
                )
            },
        );
    }
}

impl GroupMatch {
    fn is_wanted(&self, index: usize, seen: &[f32]) -> bool {
        let ([_, cols], [_, across]) = (self.groups.size(), self.groups.references());
        let [row, col] = self.groups.corner(index);
        (index / across + index % across) % 2 == self.colour as usize
            || (row..row + SIDE).any(|row| seen[row * cols + col..][..SIDE].contains(&0.0))
    }

    #[inline(always)]
    fn nearest(
        &self,
        planes: &[f32],
        [row, col]: [usize; 2],
        keys: &mut Vec<u32>,
        corners: &mut [f32],
    ) {
        let [rows, cols] = self.groups.size();
        let [top, left] = [row, col].map(|at| at.saturating_sub(REACH));
        let (bottom, width) =
            ((row + REACH).min(rows - SIDE), (col + REACH).min(cols - SIDE) - left + 1);
        keys.clear();
        for y in top..=bottom {
            let mut sums = [0.0_f32; LANES];
            for line in (0..PLANES).flat_map(|plane| plane * rows..plane * rows + SIDE) {
                let own = &planes[(line + row) * cols + col..][..SIDE];
                let others = &planes[(line + y) * cols + left..][..LANES + SIDE - 1];
                for x in 0..SIDE {
                    for lane in 0..LANES {
                        let difference = others[x + lane] - own[x];
                        sums[lane] += difference * difference;
                    }
                }
            }
            let first = keys.len() as u32;
            let key = |(sum, number): (&f32, u32)| {
                ((sum.to_bits() & !(1 << 31) | NUMBER_MASK) + 1) | number
            };
            keys.extend(sums[..width].iter().zip(first..first + width as u32).map(key));
        }
        // The reference comes first even among identical patches, so that every hole is covered.
        keys[(row - top) * width + col - left] &= NUMBER_MASK;
        let members = self.groups.members as usize;
        keys.select_nth_unstable(members - 1);
        keys[..members].sort_unstable();
        for (corner, key) in corners.iter_mut().zip(&keys[..members]) {
            let number = key & NUMBER_MASK;
            let (down, across) = (number / width as u32, number % width as u32);
            *corner = ((top + down as usize) * cols + left + across as usize) as f32;
        }
    }
}
