//! Finds the blocks most like each reference block.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use rayon::prelude::*;

use super::shared::bm3d::{REACH, SIDE, SLOTS, STEP, Stage};
use crate::launch::Kernel;
use crate::simd::vectorised;

/// A row of candidates, rounded up to whole vectors.
const LANES: usize = 48;
/// A key is a distance's leading bits above a candidate's number, so keys are distinct and sort
/// like distances.
const NUMBER_MASK: u32 = 2047;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct Bm3dMatch(pub Stage);

impl Kernel<1> for Bm3dMatch {
    const SHADER: Shader = cubemend_shaders::BM3D_MATCH;

    fn workgroups(&self) -> u32 {
        self.0.groups()
    }

    // The candidates, their pixels, and as much again for choosing among them.
    fn cost(&self) -> u32 {
        (39 * 39 * 64) * 2
    }

    fn twin(&self, [image]: [&[f32]; 1], matches: &mut [f32]) {
        let [_, rows, cols] = self.0.dims.map(|len| len as usize);
        let [down, across] = self.0.references().map(|count| count as usize);
        // Lanes past the end of a row compute rubbish that is never used, but must not run out.
        let image = [image, &[0.0; LANES]].concat();
        matches.par_chunks_mut(across * SLOTS).enumerate().for_each(|(line, matches)| {
            let plane = &image[line / down * rows * cols..];
            let top = (line % down * STEP).min(rows - SIDE);
            let mut keys = Vec::new();
            for (index, slots) in matches.chunks_exact_mut(SLOTS).enumerate() {
                let left = (index * STEP).min(cols - SIDE);
                vectorised(
                    #[inline(always)]
                    || self.search(plane, [top, left], &mut keys, slots),
                );
            }
        });
    }
}

impl Bm3dMatch {
    #[inline(always)]
    fn search(
        &self,
        plane: &[f32],
        [top, left]: [usize; 2],
        keys: &mut Vec<u32>,
        slots: &mut [f32],
    ) {
        let [_, rows, cols] = self.0.dims.map(|len| len as usize);
        let wanted = self.0.largest_group as usize;
        let (first_row, first_col) = (top.saturating_sub(REACH), left.saturating_sub(REACH));
        let width = (left + REACH).min(cols - SIDE) - first_col + 1;
        let own = ((top - first_row) * width + left - first_col) as u32;

        // The reference block comes first even among identical ones, so every pixel is covered.
        keys.clear();
        keys.push(own);
        let mut limit = self.0.limit;
        for row in first_row..=(top + REACH).min(rows - SIDE) {
            let distances =
                distances(&plane[top * cols + left..], &plane[row * cols + first_col..], cols);
            let near = distances
                .iter()
                .enumerate()
                .fold(0_u64, |bits, (i, d)| bits | u64::from(*d <= limit) << i);
            let mut near = near & ((1 << width) - 1);
            while near != 0 {
                let lane = near.trailing_zeros() as usize;
                near &= near - 1;
                let number = ((row - first_row) * width + lane) as u32;
                if number != own {
                    keys.push(((distances[lane].to_bits() | NUMBER_MASK) + 1) | number);
                }
            }
            // Once a group is full, only nearer blocks can enter it.
            if keys.len() > 3 * wanted {
                let worst = *keys.select_nth_unstable(wanted - 1).1;
                limit = limit.min(f32::from_bits(worst));
                keys.truncate(wanted);
            }
        }
        keys.sort_unstable();
        slots.fill(-1.0);
        for (slot, key) in slots[..wanted].iter_mut().zip(keys) {
            let number = (*key & NUMBER_MASK) as usize;
            *slot = ((first_row + number / width) * cols + first_col + number % width) as f32;
        }
    }
}

/// The summed squared differences between one block and a row of candidates.
#[inline(always)]
fn distances(own: &[f32], others: &[f32], cols: usize) -> [f32; LANES] {
    let mut sums = [0.0; LANES];
    for y in 0..SIDE {
        let (own, others) = (&own[y * cols..][..SIDE], &others[y * cols..][..LANES + SIDE - 1]);
        for (own, others) in own.iter().zip(others.windows(LANES)) {
            for lane in 0..LANES {
                sums[lane] += (own - others[lane]) * (own - others[lane]);
            }
        }
    }
    sums
}
