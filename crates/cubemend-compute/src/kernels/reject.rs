//! Makes missing the samples that lie too far from a robust fit, unless they look like the scene.
//!
//! What the optics drew is broad along the spectrum, or is shared by a square of pixels. A fault of
//! the detector is neither.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::levels::{Levels, MAX_RANK, SCALE, STATE, STUCK, SUSPECT, has_scene};
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

/// In bands. A cosmic ray that grazes the detector leaves a track about this long.
const WIDEST_SPIKE: isize = 5;
/// In pixels. A wider run of stuck pixels is a border or a cloud, which no neighbour can stand for.
/// A shorter one may be a target that is too dark or too bright for the sensor.
const WIDEST_LINE: isize = 4;
const SHORTEST_LINE: isize = 8;
/// A band or a pixel continues a residual if it has this share of it.
const ALONG_SPECTRUM: f32 = 0.3;
const ACROSS_PIXELS: f32 = 0.5;
/// A band with a lower threshold has over 5% of outliers, and they form squares by chance.
const RARE_THRESHOLD: f32 = 3.2;

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Reject {
    pub rows: u32,
    pub cols: u32,
    pub bands: u32,
    pub wild: f32,
}

impl Kernel<4> for Reject {
    const SHADER: Shader = cubemend_shaders::REJECT;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.rows * self.cols * self.bands)
    }

    fn twin(&self, [levels, spectra, basis, fit]: [&[f32]; 4], kept: &mut [f32]) {
        let extent = [self.rows, self.cols, self.bands].map(|len| len as isize);
        let (bands, basis) = (self.bands as usize, basis.as_chunks().0);
        let levels = Levels::new(levels, bands);
        let cube = Fitted { extent, levels, spectra, basis, fit, wild: self.wild };
        for_chunks(kept, bands, |offset, spectrum| {
            spectrum.copy_from_slice(&spectra[offset..][..bands]);
            let pixel = (offset / bands) as isize;
            cube.reject([pixel / extent[1], pixel % extent[1], 0], spectrum);
        });
    }
}

/// A row, a column and a band.
type Place = [isize; 3];

struct Fitted<'a> {
    extent: Place,
    levels: Levels<'a>,
    spectra: &'a [f32],
    basis: &'a [[f32; MAX_RANK]],
    fit: &'a [f32],
    wild: f32,
}

impl Fitted<'_> {
    fn reject(&self, pixel @ [row, col, _]: Place, spectrum: &mut [f32]) {
        let state = self.plane(STATE, pixel);
        let is_line = |axis: usize| self.is_narrow(pixel, axis) && self.is_long(pixel, 1 - axis);
        // A canal that is clipped to zero in most bands still has the others.
        if state == STUCK && self.is_dead(spectrum) && (is_line(0) || is_line(1)) {
            spectrum.fill(f32::NAN);
        } else if state == SUSPECT {
            let (levels, scores, scale) =
                (&self.levels, self.scores(pixel), self.plane(SCALE, pixel));
            for (band, value) in spectrum.iter_mut().enumerate() {
                let (at, is_rail) = ([row, col, band as isize], levels.is_rail(*value, band));
                let (y, x) = (levels.whitened(*value, band), self.estimate(&scores, band));
                let is_rare = levels.threshold[band] > RARE_THRESHOLD;
                let is_faulty = if value.abs() > self.wild && !is_rail {
                    !self.is_shared(at)
                } else {
                    levels.deviation(y, x, band) >= levels.threshold_for(*value, band) * scale
                        && (is_rail || !(self.is_broad(at) || (is_rare && self.is_shared(at))))
                };
                *value = if is_faulty { f32::NAN } else { *value };
            }
        }
    }

    fn is_inside(&self, at: Place) -> bool {
        at.iter().zip(self.extent).all(|(at, len)| (0..len).contains(at))
    }

    fn plane(&self, index: usize, [row, col, _]: Place) -> f32 {
        self.fit[((index as isize * self.extent[0] + row) * self.extent[1] + col) as usize]
    }

    fn sample(&self, [row, col, band]: Place) -> f32 {
        self.spectra[((row * self.extent[1] + col) * self.extent[2] + band) as usize]
    }

    fn scores(&self, at: Place) -> [f32; MAX_RANK] {
        std::array::from_fn(|index| self.plane(index, at))
    }

    fn estimate(&self, scores: &[f32; MAX_RANK], band: usize) -> f32 {
        scores.iter().zip(&self.basis[band]).map(|(score, loading)| score * loading).sum()
    }

    fn is_measured(&self, at: Place) -> bool {
        self.is_inside(at)
            && !self.sample(at).is_nan()
            && !self.levels.is_rail(self.sample(at), at[2] as usize)
    }

    /// In the cube's units.
    fn residual(&self, at: Place) -> f32 {
        let (levels, band) = (&self.levels, at[2] as usize);
        let estimate = self.estimate(&self.scores(at), band);
        (levels.whitened(self.sample(at), band) - estimate) / levels.whiten[band]
    }

    /// A gap in the spectrum neither ends a feature nor adds to it.
    fn is_broad(&self, at @ [row, col, band]: Place) -> bool {
        let own = self.residual(at);
        let reach = |way: isize| {
            let beside = (1..=2 * WIDEST_SPIKE).map(|step| [row, col, band + way * step]);
            let measured = beside.filter(|&near| self.is_measured(near));
            measured.take_while(|&near| self.residual(near) / own > ALONG_SPECTRUM).count() as isize
        };
        1 + reach(-1) + reach(1) > WIDEST_SPIKE
    }

    /// Neighbours with the very same value are stuck together, since noise would set them apart.
    fn is_shared(&self, at @ [row, col, band]: Place) -> bool {
        let own = self.residual(at);
        let shares = |near: Place| {
            self.is_measured(near)
                && self.residual(near) / own > ACROSS_PIXELS
                && self.sample(near) != self.sample(at)
        };
        let corners = [row - 1, row + 1].into_iter().flat_map(|r| [(r, col - 1), (r, col + 1)]);
        corners
            .map(|(r, c)| [[r, col, band], [row, c, band], [r, c, band]])
            .any(|square| square.into_iter().all(shares))
    }

    fn is_dead(&self, spectrum: &[f32]) -> bool {
        spectrum.iter().enumerate().all(|(band, &it)| it.is_nan() || self.levels.is_rail(it, band))
    }

    /// How many stuck pixels follow this one in a row, and whether the scene comes next.
    fn run(&self, mut at: Place, axis: usize, way: isize) -> (isize, bool) {
        for length in 0..SHORTEST_LINE {
            at[axis] += way;
            if !self.is_inside(at) || self.plane(STATE, at) != STUCK {
                return (length, self.is_inside(at) && has_scene(self.plane(STATE, at)));
            }
        }
        (SHORTEST_LINE, false)
    }

    fn is_narrow(&self, at: Place, axis: usize) -> bool {
        let [before, after] = [-1, 1].map(|way| self.run(at, axis, way));
        before.1 && after.1 && before.0 + after.0 < WIDEST_LINE
    }

    fn is_long(&self, at: Place, axis: usize) -> bool {
        self.run(at, axis, -1).0 + 1 + self.run(at, axis, 1).0 >= SHORTEST_LINE
    }
}
