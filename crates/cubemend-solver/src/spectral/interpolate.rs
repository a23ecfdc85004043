//! Plain interpolation in space, band by band. The fit starts from it, and every fill must beat it.

use super::spectra::{LOST, Pixel, Spectra};

/// How many pixels away a sample is still used.
const REACH: isize = 16;

/// Gives each lost sample of a measured pixel the mean of the nearest samples of its band in eight
/// directions, weighed by their inverse squared distance. With none in reach it takes the `fallback`.
pub(crate) fn interpolate(spectra: &mut Spectra, fallback: &[f32]) {
    spectra.update(|spectra, pixel| {
        let is_wanted = spectra.is_measured(pixel) && spectra.lost_count(pixel) > 0;
        is_wanted.then(|| estimate(spectra, pixel, fallback))
    });
}

/// The same weights for a hole, whose bands all have the same nearest pixels. They add up to 1.
pub(super) fn nearest_pixels(spectra: &Spectra, hole: usize) -> Vec<(usize, f32)> {
    let nearest = Spectra::AROUND.into_iter().filter_map(|step| ray(spectra, hole, step).next());
    let nearest: Vec<_> = nearest.collect();
    let total: f32 = nearest.iter().map(|(_, weight)| weight).sum();
    nearest.into_iter().map(|(pixel, weight)| (pixel, weight / total)).collect()
}

/// The pixels in one direction from `pixel` that have any band, and their weights.
fn ray(
    spectra: &Spectra,
    pixel: usize,
    [down, across]: [isize; 2],
) -> impl Iterator<Item = (usize, f32)> {
    let each = (1..=REACH).map_while(move |distance| {
        let weight = 1.0 / (distance.pow(2) * (down.pow(2) + across.pow(2))) as f32;
        Some((spectra.step(pixel, [down * distance, across * distance])?, weight))
    });
    each.filter(|&(other, _)| spectra.pixels[other] != Pixel::Hole)
}

fn estimate(spectra: &Spectra, pixel: usize, fallback: &[f32]) -> Vec<f32> {
    let lost: Vec<usize> = spectra.lost_bands(pixel).collect();
    let (mut totals, mut sought) = (vec![[0.0_f32; 2]; fallback.len()], Vec::new());
    for step in Spectra::AROUND {
        sought.clone_from(&lost);
        for (other, weight) in ray(spectra, pixel, step) {
            let (values, flags) = (spectra.spectrum(other), spectra.flags(other));
            sought.retain(|&band| {
                let is_lost = flags[band] & LOST != 0;
                if !is_lost {
                    totals[band][0] += weight * (values[band] - fallback[band]);
                    totals[band][1] += weight;
                }
                is_lost
            });
            if sought.is_empty() {
                break;
            }
        }
    }
    let mut spectrum = spectra.spectrum(pixel).to_vec();
    for band in lost {
        let [sum, weight] = totals[band];
        spectrum[band] = fallback[band] + if weight > 0.0 { sum / weight } else { 0.0 };
    }
    spectrum
}
