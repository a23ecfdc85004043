//! Bands whose coarser pixels were repeated to match the others, as in a stack of Sentinel-2's.
//!
//! Such a band holds several copies of each measurement, and these say more of a sample than any model.

use super::levels::Levels;
use crate::change::REPLACED;
use crate::spectral::{LOST, Spectra};

/// Whether `band` is one, to judge by a `sample` of pixels. Its value then changes all along some borders
/// between rows or columns, and hardly anywhere along the others, the next one among them.
pub(super) fn is_coarse(sample: &[(&Spectra, usize)], band: usize) -> bool {
    /// How far along a border the second look is taken.
    const FAR: isize = 7;
    const FEWEST_CHANGES: usize = 16;
    [[0, 1], [1, 0]].into_iter().all(|[down, across]| {
        let changes = |crop: &Spectra, pixel: usize| {
            Some(sound(crop, pixel, band)? != sound(crop, crop.step(pixel, [down, across])?, band)?)
        };
        let beyond_change = |&(crop, pixel): &(&Spectra, usize)| {
            changes(crop, pixel).filter(|&it| it)?;
            let [along, next] = [[FAR * across, FAR * down], [down, across]]
                .map(|step| changes(crop, crop.step(pixel, step)?));
            Some(along? && !next?)
        };
        let found: Vec<bool> = sample.iter().filter_map(beyond_change).collect();
        5 * found.iter().filter(|&&it| it).count() > 4 * found.len().max(FEWEST_CHANGES)
    })
}

/// Flags the samples that equal none of their neighbours, though they should be copies.
pub(super) fn mark_odd_samples(spectra: &mut Spectra, levels: &[Levels]) {
    for band in (0..levels.len()).filter(|&band| levels[band].is_coarse) {
        let is_odd = |&pixel: &usize| {
            let Some(own) = sound(spectra, pixel, band) else { return false };
            let mut beside = spectra.measured_at(pixel, &Spectra::SIDES);
            spectra.is_measured(pixel)
                && beside.all(|other| spectra.spectrum(other)[band] != own)
                && copy(spectra, pixel, band).is_some()
        };
        let odd: Vec<usize> = (0..spectra.pixels.len()).filter(is_odd).collect();
        odd.into_iter().for_each(|pixel| spectra.flags[pixel * levels.len() + band] |= REPLACED);
        spectra.find_holes();
    }
}

/// Gives each lost sample the value of its copies, if it has any.
pub(super) fn copy_into_lost(spectra: &mut Spectra, levels: &[Levels]) {
    for band in (0..levels.len()).filter(|&band| levels[band].is_coarse) {
        for pixel in 0..spectra.pixels.len() {
            if sound(spectra, pixel, band).is_none()
                && let Some(value) = copy(spectra, pixel, band)
            {
                spectra.cube.values_mut()[pixel * levels.len() + band] = value;
            }
        }
    }
}

/// The value that the three other pixels of a square with `pixel` have in `band`, if they have one.
fn copy(spectra: &Spectra, pixel: usize, band: usize) -> Option<f32> {
    [[-1, -1], [-1, 1], [1, -1], [1, 1]].into_iter().find_map(|[down, across]| {
        let [a, b, c] = [[down, 0], [0, across], [down, across]]
            .map(|step| sound(spectra, spectra.step(pixel, step)?, band));
        a.filter(|_| a == b && b == c)
    })
}

fn sound(spectra: &Spectra, pixel: usize, band: usize) -> Option<f32> {
    (spectra.flags(pixel)[band] & LOST == 0).then(|| spectra.spectrum(pixel)[band])
}
