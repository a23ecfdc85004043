//! A tile on its way through the model, with what is known of each of its samples.

use cubemend_compute::vectorised;
use cubemend_cube::{Cube, Shape};
use rayon::prelude::*;

use crate::change::{FILLED, REPLACED};

/// The flags of a sample whose value is an estimate.
pub(crate) const LOST: u8 = FILLED | REPLACED;

/// What a pixel says of the scene.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pixel {
    /// It has at least one band.
    Measured,
    /// It lies in an area of identical spectra, such as a saturated cloud or a border.
    Constant,
    /// It lacks every band.
    Hole,
}

#[derive(Clone, Debug)]
pub(crate) struct Spectra {
    /// A sample that is [`LOST`] holds its present estimate, or anything until there is one.
    pub cube: Cube,
    /// The flags of [`change`](crate::change), for each sample. The sensor model adds its own.
    pub flags: Vec<u8>,
    pub pixels: Vec<Pixel>,
    /// The row and column in the scene of its first pixel. `None` if it has been resampled.
    pub origin: Option<[usize; 2]>,
}

impl Spectra {
    /// The samples of `cube` that are NaN are lost.
    pub fn new(mut cube: Cube, origin: Option<[usize; 2]>) -> Self {
        const RUN: usize = 1 << 16;
        let mut flags = vec![0; cube.shape().samples()];
        let runs = cube.values_mut().par_chunks_mut(RUN).zip(flags.par_chunks_mut(RUN));
        runs.for_each(|(values, flags)| {
            for (value, flag) in values.iter_mut().zip(flags) {
                (*value, *flag) = if value.is_nan() { (0.0, FILLED) } else { (*value, 0) };
            }
        });
        let pixels = vec![Pixel::Measured; cube.shape().pixels()];
        let mut spectra = Self { cube, flags, pixels, origin };
        spectra.find_holes();
        spectra
    }

    /// Marks the pixels that have lost every band.
    pub fn find_holes(&mut self) {
        let spectra = self.flags.chunks_exact(self.cube.shape().bands);
        for (pixel, flags) in self.pixels.iter_mut().zip(spectra) {
            if flags.iter().all(|flag| flag & LOST != 0) {
                *pixel = Pixel::Hole;
            }
        }
    }

    pub fn shape(&self) -> Shape {
        self.cube.shape()
    }

    pub fn spectrum(&self, pixel: usize) -> &[f32] {
        let bands = self.shape().bands;
        &self.cube.values()[pixel * bands..][..bands]
    }

    pub fn flags(&self, pixel: usize) -> &[u8] {
        let bands = self.shape().bands;
        &self.flags[pixel * bands..][..bands]
    }

    pub fn is_measured(&self, pixel: usize) -> bool {
        self.pixels[pixel] == Pixel::Measured
    }

    /// How many bands a pixel has lost.
    pub fn lost_count(&self, pixel: usize) -> usize {
        self.flags(pixel).iter().map(|flag| u32::from(flag & LOST != 0)).sum::<u32>() as usize
    }

    /// The bands that a pixel has lost.
    pub fn lost_bands(&self, pixel: usize) -> impl Iterator<Item = usize> {
        self.flags(pixel).iter().enumerate().filter(|(_, flag)| *flag & LOST != 0).map(|(at, _)| at)
    }

    /// The pixel that lies `down` and `across` from `pixel`, if the tile has it.
    pub fn step(&self, pixel: usize, [down, across]: [isize; 2]) -> Option<usize> {
        let Shape { rows, cols, .. } = self.shape();
        let row = (pixel / cols).checked_add_signed(down).filter(|&row| row < rows)?;
        let col = (pixel % cols).checked_add_signed(across).filter(|&col| col < cols)?;
        Some(row * cols + col)
    }

    /// The measured pixels that are these `steps` from `pixel`.
    pub fn measured_at(&self, pixel: usize, steps: &[[isize; 2]]) -> impl Iterator<Item = usize> {
        steps
            .iter()
            .filter_map(move |&step| self.step(pixel, step))
            .filter(|&at| self.is_measured(at))
    }

    /// Gives each pixel the spectrum that `estimate` has for it, if it has one. Estimates must not rest
    /// on each other, since they are stored a few rows at a time, which bounds their memory.
    pub fn update(&mut self, estimate: impl Fn(&Self, usize) -> Option<Vec<f32>> + Sync) {
        const PIXELS: usize = 1 << 13;
        let bands = self.shape().bands;
        for start in (0..self.pixels.len()).step_by(PIXELS) {
            let run =
                (start..self.pixels.len().min(start + PIXELS)).into_par_iter().with_min_len(64);
            let estimates: Vec<_> = run.filter_map(|at| Some((at, estimate(self, at)?))).collect();
            for (pixel, spectrum) in estimates {
                self.cube.values_mut()[pixel * bands..][..bands].copy_from_slice(&spectrum);
            }
        }
    }

    /// Calls `work` on the number, the values and the flags of each pixel that is of one of these `kinds`.
    /// If it is `#[inline(always)]`, its loops get the widest vector instructions.
    pub fn edit(&mut self, kinds: &[Pixel], work: impl Fn(usize, &mut [f32], &mut [u8]) + Sync) {
        let bands = self.shape().bands;
        let pixels = (
            self.cube.values_mut().par_chunks_mut(bands),
            self.flags.par_chunks_mut(bands),
            &self.pixels,
        );
        pixels.into_par_iter().enumerate().with_min_len(256).for_each(
            |(pixel, (values, flags, kind))| {
                if kinds.contains(kind) {
                    vectorised(
                        #[inline(always)]
                        || work(pixel, values, flags),
                    );
                }
            },
        );
    }

    /// The steps to the four pixels that share an edge with one.
    pub const SIDES: [[isize; 2]; 4] = [[0, -1], [0, 1], [-1, 0], [1, 0]];
    /// The steps to all eight around it.
    pub const AROUND: [[isize; 2]; 8] =
        [[0, -1], [0, 1], [-1, 0], [1, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]];
}
