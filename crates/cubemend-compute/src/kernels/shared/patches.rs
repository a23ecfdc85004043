//! A grid of patches over a stack of planes.

use std::ops::Range;

use bytemuck::NoUninit;

#[derive(Clone, Copy, Debug, NoUninit)]
#[repr(C)]
pub(crate) struct Axis {
    pub len: u32,
    pub size: u32,
    pub stride: u32,
    pub count: u32,
}

impl Axis {
    pub fn new(len: u32, size: u32, stride: u32) -> Self {
        let size = size.clamp(1, len);
        let stride = stride.clamp(1, size);
        Self { len, size, stride, count: (len - size).div_ceil(stride) + 1 }
    }

    /// Where a patch begins. The last is pulled back to end at the edge.
    #[inline(always)]
    pub fn start(self, index: usize) -> usize {
        (index * self.stride as usize).min((self.len - self.size) as usize)
    }

    /// The patches that cover the position `at`.
    #[inline(always)]
    pub fn covering(self, at: u32) -> Range<usize> {
        let first = (at + self.stride).saturating_sub(self.size) / self.stride;
        let end = if at >= self.len - self.size { self.count } else { at / self.stride + 1 };
        first as usize..end as usize
    }

    /// How many patches cover each position.
    pub fn coverage(self) -> Vec<f32> {
        (0..self.len).map(|at| self.covering(at).len() as f32).collect()
    }

    /// Copies to `samples` the pixel at `offset` in each patch along `line`.
    #[inline(always)]
    pub fn gather(self, line: &[f32], offset: usize, samples: &mut [f32]) {
        let (pixels, last) = (&line[offset..], self.count as usize - 1);
        match self.stride {
            1 => return samples[..=last].copy_from_slice(&pixels[..=last]),
            // A stride that the compiler knows becomes vector shuffles.
            2 => (samples[..last].iter_mut().zip(pixels.as_chunks().0))
                .for_each(|(sample, [pixel, _])| *sample = *pixel),
            stride => (samples[..last].iter_mut().zip(pixels.iter().step_by(stride as usize)))
                .for_each(|(sample, pixel)| *sample = *pixel),
        }
        samples[last] = pixels[self.start(last)];
    }

    /// Adds `samples` to the pixels that [`gather`](Self::gather) takes them from.
    #[inline(always)]
    pub fn scatter(self, samples: &[f32], offset: usize, line: &mut [f32]) {
        let (pixels, last) = (&mut line[offset..], self.count as usize - 1);
        match self.stride {
            1 => {
                let pairs = pixels.iter_mut().zip(&samples[..=last]);
                return pairs.for_each(|(pixel, sample)| *pixel += sample);
            }
            // Adding zero to the pixels between lets whole vectors be stored.
            2 => (pixels.as_chunks_mut().0.iter_mut().zip(&samples[..last])).for_each(
                |([pixel, next], sample)| (*pixel, *next) = (*pixel + sample, *next + 0.0),
            ),
            stride => (pixels.iter_mut().step_by(stride as usize).zip(&samples[..last]))
                .for_each(|(pixel, sample)| *pixel += sample),
        }
        pixels[self.start(last)] += samples[last];
    }
}

#[derive(Clone, Copy, Debug, NoUninit)]
#[repr(C)]
pub(crate) struct Grid {
    pub rows: Axis,
    pub cols: Axis,
    pub planes: u32,
    pub average: u32,
    /// Inside a uniform, a struct takes a multiple of 16 bytes.
    pub padding: [u32; 2],
}

impl Grid {
    pub fn dims(&self) -> [usize; 3] {
        [self.planes, self.rows.len, self.cols.len].map(|len| len as usize)
    }

    pub fn patches(&self) -> usize {
        self.planes as usize * self.rows.count as usize * self.cols.count as usize
    }
}
