//! Transforms each group of blocks, shrinks it, and adds up what that changes.

use std::array::from_fn;
use std::f32::consts::FRAC_1_SQRT_2;

use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use rayon::prelude::*;

use super::shared::bm3d::{AREA, REACH, SIDE, SLOTS, STEP, Stage};
use super::shared::transforms::{Block, multiply, transpose};
use crate::launch::Kernel;
use crate::simd::vectorised;

const HARD_THRESHOLD: f32 = 2.7;
/// How many rows of reference blocks one thread takes at a time.
const STRIP: usize = 8;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct Bm3dFilter(pub Stage);

impl Kernel<4> for Bm3dFilter {
    const SHADER: Shader = cubemend_shaders::BM3D_FILTER;

    fn workgroups(&self) -> u32 {
        self.0.groups()
    }

    // Three transforms, down and across, of the largest group.
    fn cost(&self) -> u32 {
        32 * 64 * 8 * 6
    }

    // The twin needs no atomics, so of a pixel's four words it uses two, as plain floats.
    fn twin(&self, [noisy, pilot, matches, tables]: [&[f32]; 4], sums: &mut [f32]) {
        let [_, rows, cols] = self.0.dims.map(|len| len as usize);
        let [down, across] = self.0.references().map(|count| count as usize);
        let tables: &[Block] = bytemuck::cast_slice(tables);
        let planes =
            sums.par_chunks_mut(4 * rows * cols).zip(matches.par_chunks(down * across * SLOTS));
        planes.enumerate().for_each(|(index, (sums, matches))| {
            let plane = Plane {
                noisy: &noisy[index * rows * cols..],
                pilot: (self.0.wiener != 0).then(|| &pilot[index * rows * cols..]),
                cols,
                forward: Transform::new(&tables[0]),
                inverse: Transform::new(&tables[1]),
                window: tables[2],
            };
            // Strips overlap, so each has its own sums, which are then added in a fixed order.
            let strips =
                matches.par_chunks(STRIP * across * SLOTS).enumerate().map(|(strip, matches)| {
                    let top = (strip * STRIP * STEP).min(rows - SIDE).saturating_sub(REACH);
                    let bottom = ((strip + 1) * STRIP * STEP + REACH + SIDE).min(rows);
                    let pixels = top * cols..bottom * cols;
                    (
                        pixels.start,
                        vectorised(
                            #[inline(always)]
                            || plane.filter(matches, pixels),
                        ),
                    )
                });
            for (start, [changes, weights]) in strips.collect::<Vec<_>>() {
                for (words, (change, weight)) in
                    sums[4 * start..].chunks_exact_mut(4).zip(changes.iter().zip(weights))
                {
                    words[0] += change;
                    words[2] += weight;
                }
            }
        });
    }
}

struct Plane<'a> {
    noisy: &'a [f32],
    pilot: Option<&'a [f32]>,
    cols: usize,
    forward: Transform,
    inverse: Transform,
    window: Block,
}

type Group = [[f32; AREA]];

impl Plane<'_> {
    /// The weighted changes and the weights that the groups in `matches` add to `pixels`.
    #[inline(always)]
    fn filter(&self, matches: &[f32], pixels: std::ops::Range<usize>) -> [Vec<f32>; 2] {
        let [mut changes, mut weights] = [(); 2].map(|()| vec![0.0; pixels.len()]);
        let (mut group, mut pilot) = ([[0.0; AREA]; SLOTS], [[0.0; AREA]; SLOTS]);
        for slots in matches.chunks_exact(SLOTS) {
            let size = 1 << slots.iter().take_while(|corner| **corner >= 0.0).count().ilog2();
            let (corners, group) = (&slots[..size], &mut group[..size]);
            self.analyse(self.noisy, corners, group);
            let energy = if let Some(image) = self.pilot {
                self.analyse(image, corners, &mut pilot[..size]);
                take_away(group, &pilot, |_, pilot| pilot * pilot / (pilot * pilot + 1.0))
            } else {
                take_away(
                    group,
                    &pilot,
                    |value, _| if value.abs() > HARD_THRESHOLD { 1.0 } else { 0.0 },
                )
            };
            for level in (0..size.ilog2()).rev() {
                haar_level(group, 1 << level);
            }
            let mut window = self.window;
            window.as_flattened_mut().iter_mut().for_each(|weight| *weight /= energy);
            for (block, corner) in group.iter().zip(corners) {
                let block = self.inverse.apply(bytemuck::cast_ref(block));
                for y in 0..SIDE {
                    let at = *corner as usize + y * self.cols - pixels.start;
                    let (changes, weights) =
                        (&mut changes[at..at + SIDE], &mut weights[at..at + SIDE]);
                    let changed: [f32; SIDE] = from_fn(|x| changes[x] + window[y][x] * block[y][x]);
                    let weighed: [f32; SIDE] = from_fn(|x| weights[x] + window[y][x]);
                    changes.copy_from_slice(&changed);
                    weights.copy_from_slice(&weighed);
                }
            }
        }
        [changes, weights]
    }

    #[inline(always)]
    fn analyse(&self, image: &[f32], corners: &[f32], group: &mut Group) {
        for (transformed, corner) in group.iter_mut().zip(corners) {
            let mut block = [[0.0; SIDE]; SIDE];
            for (y, line) in block.iter_mut().enumerate() {
                line.copy_from_slice(&image[*corner as usize + y * self.cols..][..SIDE]);
            }
            *transformed = bytemuck::cast(self.forward.apply(&block));
        }
        for level in 0..group.len().ilog2() {
            haar_level(group, 1 << level);
        }
    }
}

/// Replaces each coefficient with the change that its gain makes to it, and returns the sum of the
/// squared gains. The group's mean is kept whole.
#[inline(always)]
fn take_away(group: &mut Group, pilot: &Group, gain: impl Fn(f32, f32) -> f32) -> f32 {
    let mean_gain = gain(group[0][0], pilot[0][0]);
    let mut energies = [0.0; AREA];
    for (block, pilot) in group.iter_mut().zip(pilot) {
        for at in 0..AREA {
            let gain = gain(block[at], pilot[at]);
            block[at] *= gain - 1.0;
            energies[at] += gain * gain;
        }
    }
    group[0][0] = 0.0;
    let rows: &Block = bytemuck::cast_ref(&energies);
    let columns = rows.iter().fold([0.0; SIDE], |sums, row| from_fn(|x| sums[x] + row[x]));
    columns.iter().sum::<f32>() - mean_gain * mean_gain + 1.0
}

/// One level of the Haar transform across a group. It is its own inverse.
#[inline(always)]
fn haar_level(group: &mut Group, gap: usize) {
    for pair in group.chunks_exact_mut(2 * gap) {
        let (first, second) = pair.split_at_mut(gap);
        for (a, b) in first[0].iter_mut().zip(&mut second[0]) {
            (*a, *b) = ((*a + *b) * FRAC_1_SQRT_2, (*a - *b) * FRAC_1_SQRT_2);
        }
    }
}

/// B ↦ T·B·Tᵀ.
struct Transform {
    left: Block,
    right: Block,
}

impl Transform {
    fn new(matrix: &Block) -> Self {
        Self { left: *matrix, right: transpose(matrix) }
    }

    #[inline(always)]
    fn apply(&self, block: &Block) -> Block {
        multiply(&self.left, &multiply(block, &self.right))
    }
}
