//! The spline on the CPU, which visits only the holes and their neighbours.

use rayon::prelude::*;

use crate::simd::vectorised;

/// Planes are solved this many at a time, one in each lane of a vector.
const LANES: usize = 8;
type Lanes = [f32; LANES];

/// The steps of conjugate gradients on each grid. The coarser grids leave only local errors, and
/// these settle them.
pub(super) const STEPS: usize = 16;

/// Replaces the pixels of `planes` that have no `weight`.
pub(super) fn fill(planes: &mut [f32], weight: &[f32], [rows, cols]: [usize; 2], tension: f32) {
    let pixels = rows * cols;
    // Only planes that have the same holes can share a vector.
    let together = if weight.len() == pixels { LANES } else { 1 };
    planes.par_chunks_mut(together * pixels).enumerate().for_each(|(index, planes)| {
        let weight = &weight[index * pixels % weight.len()..][..pixels];
        let seen: Vec<bool> = weight.iter().map(|&weight| weight > 0.0).collect();
        if !seen.contains(&false) {
            return;
        }
        let lane = |pixel, lane| planes.get(lane * pixels + pixel).copied().unwrap_or(0.0);
        let values = (0..pixels).map(|pixel| std::array::from_fn(|index| lane(pixel, index)));
        let mut grid = Grid { rows, cols, values: values.collect(), seen };
        grid.fill(tension);
        for (lane, plane) in planes.chunks_exact_mut(pixels).enumerate() {
            grid.holes().for_each(|pixel| plane[pixel] = grid.values[pixel][lane]);
        }
    });
}

struct Grid {
    rows: usize,
    cols: usize,
    values: Vec<Lanes>,
    seen: Vec<bool>,
}

/// A pixel and its four neighbours. At an edge the pixel stands in for the one that is not there.
type Stencil = [u32; 5];

impl Grid {
    fn holes(&self) -> impl Iterator<Item = usize> {
        (0..self.seen.len()).filter(|&pixel| !self.seen[pixel])
    }

    fn fill(&mut self, tension: f32) {
        let holes: Vec<usize> = self.holes().collect();
        if holes.len() == self.seen.len() {
            self.values.fill([0.0; LANES]);
        } else if !holes.is_empty() {
            let mut coarse = self.halved();
            coarse.fill(4.0 * tension);
            for &hole in &holes {
                self.values[hole] = coarse.values[self.parent(hole)];
            }
            vectorised(
                #[inline(always)]
                || self.relax(&holes, tension),
            );
        }
    }

    fn parent(&self, pixel: usize) -> usize {
        pixel / self.cols / 2 * self.cols.div_ceil(2) + pixel % self.cols / 2
    }

    /// The means of the observed pixels in each 2 × 2 block.
    fn halved(&self) -> Self {
        let (rows, cols) = (self.rows.div_ceil(2), self.cols.div_ceil(2));
        let (mut values, mut counts) = (vec![[0.0; LANES]; rows * cols], vec![0.0; rows * cols]);
        for pixel in (0..self.seen.len()).filter(|&pixel| self.seen[pixel]) {
            let parent = self.parent(pixel);
            counts[parent] += 1.0;
            values[parent] = zip(values[parent], self.values[pixel], |mean, value| {
                mean + (value - mean) / counts[parent]
            });
        }
        Self { rows, cols, values, seen: counts.iter().map(|&count| count > 0.0).collect() }
    }

    fn stencil(&self, pixel: usize) -> Stencil {
        let (row, col) = (pixel / self.cols, pixel % self.cols);
        let up = pixel - self.cols * usize::from(row > 0);
        let down = pixel + self.cols * usize::from(row + 1 < self.rows);
        let (left, right) =
            (pixel - usize::from(col > 0), pixel + usize::from(col + 1 < self.cols));
        [pixel, up, down, left, right].map(|pixel| pixel as u32)
    }

    /// Conjugate gradients on (L² + tL)x = 0 in the holes.
    #[inline(always)]
    fn relax(&mut self, holes: &[usize], tension: f32) {
        let inner: Vec<Stencil> = holes.iter().map(|&hole| self.stencil(hole)).collect();
        let mut near = vec![false; self.seen.len()];
        inner.as_flattened().iter().for_each(|&pixel| near[pixel as usize] = true);
        let outer = (0..near.len()).filter(|&pixel| near[pixel]).map(|pixel| self.stencil(pixel));
        let curvature = vec![[0.0; LANES]; near.len()];
        let mut operator = Operator { outer: outer.collect(), inner, curvature, tension };

        let mut gradient = operator.apply(&self.values);
        let mut direction = vec![[0.0; LANES]; near.len()];
        let mut last_norm = [0.0; LANES];
        for _ in 0..STEPS {
            let norm = dot(gradient.iter().zip(&gradient));
            let carry = zip(norm, last_norm, ratio);
            for (&hole, &gradient) in holes.iter().zip(&gradient) {
                direction[hole] = add_scaled(gradient, carry, direction[hole]);
            }
            let change = operator.apply(&direction);
            let curvature = dot(holes.iter().map(|&hole| &direction[hole]).zip(&change));
            let step = zip(norm, curvature, |norm, curvature| -ratio(norm, curvature));
            for ((&hole, gradient), change) in holes.iter().zip(&mut gradient).zip(change) {
                self.values[hole] = add_scaled(self.values[hole], step, direction[hole]);
                *gradient = add_scaled(*gradient, step, change);
            }
            last_norm = norm;
        }
    }
}

/// L² + tL, evaluated in the holes alone.
struct Operator {
    inner: Vec<Stencil>,
    /// The holes and their neighbours.
    outer: Vec<Stencil>,
    curvature: Vec<Lanes>,
    tension: f32,
}

impl Operator {
    #[inline(always)]
    fn apply(&mut self, values: &[Lanes]) -> Vec<Lanes> {
        for stencil in &self.outer {
            self.curvature[stencil[0] as usize] = laplacian(values, stencil);
        }
        let mut result = Vec::with_capacity(self.inner.len());
        for stencil in &self.inner {
            let own = self.curvature[stencil[0] as usize];
            result.push(add_scaled(
                laplacian(&self.curvature, stencil),
                [self.tension; LANES],
                own,
            ));
        }
        result
    }
}

#[inline(always)]
fn laplacian(values: &[Lanes], &[own, up, down, left, right]: &Stencil) -> Lanes {
    let mut sum = [0.0; LANES];
    for other in [up, down, left, right] {
        let (own, other) = (&values[own as usize], &values[other as usize]);
        for lane in 0..LANES {
            sum[lane] += own[lane] - other[lane];
        }
    }
    sum
}

/// A lane that has converged divides zero by zero, and should stay where it is.
#[inline(always)]
fn ratio(above: f32, below: f32) -> f32 {
    if below > 1e-20 { above / below } else { 0.0 }
}

#[inline(always)]
fn dot<'a>(pairs: impl Iterator<Item = (&'a Lanes, &'a Lanes)>) -> Lanes {
    pairs.fold([0.0; LANES], |sum, (a, b)| add_scaled(sum, *a, *b))
}

#[inline(always)]
fn add_scaled(mut sum: Lanes, scale: Lanes, values: Lanes) -> Lanes {
    for lane in 0..LANES {
        sum[lane] += scale[lane] * values[lane];
    }
    sum
}

#[inline(always)]
fn zip(a: Lanes, b: Lanes, join: impl Fn(f32, f32) -> f32) -> Lanes {
    std::array::from_fn(|lane| join(a[lane], b[lane]))
}
