//! Finds the directions in which the residual has stripes, by its Radon transform.

use burn::tensor::Tensor;
use cubemend_compute::{RADON_CHANNELS, radon};
use rand::RngExt;

use super::pattern::{Direction, Tile};
use super::pilot::Pilot;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::{Matrix, median};
use crate::tensors::{along, difference, download_vector, spectra_matrix, upload_matrix};

/// In standard deviations. A few spikes then make no line.
const CLIP: f32 = 3.0;
/// By how much a direction's energy must exceed the usual, in units of that of noise. Noise alone
/// scatters by about 0.06. Of the slanted ones there are many to choose from.
const AXIS_EXCESS: f64 = 0.5;
const SLANT_EXCESS: f64 = 1.0;
/// The first search has at most this many slopes on each side of each axis.
const MOST_SLOPES: usize = 256;
/// Each finer search tries this many steps each way, in slope and in phase.
const STEPS: i32 = 4;

/// The residuals of some tiles, mixed down to a few channels.
pub(super) struct Search<'a> {
    tiles: Vec<Tile>,
    /// The energy that unit noise has.
    unit: f64,
    context: Context<'a>,
}

impl<'a> Search<'a> {
    /// Each of the `residuals` comes with a plane of its pixels that count, `pixels` in all.
    pub fn new(
        residuals: impl Iterator<Item = (Tile, Tensor<3>)>,
        pixels: f64,
        pilot: &Pilot,
        context: Context<'a>,
    ) -> Self {
        // Random sums keep the stripes' share of the variance. They are sums of steps from band to
        // band, since what the pilot misses of the scene is smooth along the spectrum.
        let (bands, device, mut rng) = (pilot.bands.len(), context.device, context.rng("radon"));
        let signs = Matrix::from_fn(bands + 1, RADON_CHANNELS, |band, _| match rng.random() {
            _ if band == 0 || band == bands => 0.0,
            true => 1.0,
            false => -1.0,
        });
        let mixer = signs.rows(1, bands) - signs.rows(0, bands);
        let whiten = pilot.each_band(|band| band.noise.recip());
        let mix = |(Tile { spectra, origin }, seen): (Tile, Tensor<3>)| {
            let ([rows, cols, _], lost) = (spectra.dims(), spectra.clone().is_nan());
            let whitened =
                (spectra.mask_fill(lost, 0.0) * along(2, &whiten, device)).clamp(-CLIP, CLIP);
            let mixed = spectra_matrix(whitened).matmul(upload_matrix(&mixer, device));
            let spectra =
                mixed.reshape([rows, cols, RADON_CHANNELS]) * seen.reshape([rows, cols, 1]);
            Tile { spectra, origin }
        };
        Self {
            tiles: residuals.map(mix).collect(),
            unit: 2.0 * pixels * mixer.norm_squared(),
            context,
        }
    }

    /// The axes that have stripes, and the strongest direction if it is slanted and has them.
    pub fn directions(&self) -> Result<Vec<Direction>> {
        let mut tried = Vec::new();
        for axis in Direction::AXES {
            let count = self.side(axis).min(MOST_SLOPES) as i32;
            let slopes = (-count..=count).map(|step| f64::from(step) / f64::from(count));
            tried.extend(self.energies(slopes.map(|slope| Direction { slope, ..axis }).collect())?);
        }
        let usual = median(tried.iter().map(|&(_, energy)| energy)).unwrap_or(0.0);
        let excess = |energy: f64| (energy - usual) / usual.max(1.0);
        let on_axes =
            tried.iter().filter(|(it, energy)| it.slope == 0.0 && excess(*energy) > AXIS_EXCESS);
        let mut found: Vec<_> = on_axes.map(|&(direction, _)| direction).collect();
        let (best, energy) = strongest(tried);
        if excess(energy) > SLANT_EXCESS && best.slope.abs() * self.side(best) as f64 > 1.5 {
            found.push(self.refine(best)?);
        }
        Ok(found)
    }

    /// The slope and phase that put each pixel of every tile in its own line.
    fn refine(&self, mut best: Direction) -> Result<Direction> {
        let axis = usize::from(best.along_rows);
        let ends = self
            .tiles
            .iter()
            .map(|it| [it.origin[axis], it.origin[axis] + it.spectra.dims()[axis]]);
        let [start, end] =
            ends.fold([usize::MAX, 0], |[a, b], [start, end]| [a.min(start), b.max(end)]);
        let (length, middle) = ((end - start) as f64, (start + end) as f64 / 2.0);
        // The slope is known to a pixel over one tile, and is wanted over all of them.
        let mut reach = STEPS * (length / self.side(best).min(MOST_SLOPES) as f64).ceil() as i32;
        for pixels in [1.0, 0.25, 0.0625] {
            let unit = pixels / f64::from(STEPS);
            let near = (-reach..=reach).flat_map(|turn| {
                let turn = f64::from(turn) * unit / length;
                (-STEPS..=STEPS).map(move |shift| Direction {
                    slope: best.slope + turn,
                    phase: best.phase - turn * middle + f64::from(shift) * unit / 2.0,
                    ..best
                })
            });
            (best, reach) = (strongest(self.energies(near.collect())?).0, STEPS);
        }
        Ok(best)
    }

    /// The longest side of a tile in this direction.
    fn side(&self, direction: Direction) -> usize {
        let sides =
            self.tiles.iter().map(|it| it.spectra.dims()[usize::from(direction.along_rows)]);
        sides.max().unwrap_or(1)
    }

    /// The energy of the steps from line to line in each of the `directions`, which share an axis.
    fn energies(&self, directions: Vec<Direction>) -> Result<Vec<(Direction, f64)>> {
        let device = self.context.device;
        let of_tile = |tile: &Tile| {
            let image = tile.spectra.clone();
            let image = if directions[0].along_rows { image.swap_dims(0, 1) } else { image };
            let families: Vec<_> = directions.iter().map(|it| it.lines(tile).0.shifts).collect();
            radon(&difference(&image, 1), &families, device)
        };
        let energies = self.tiles.iter().map(of_tile).reduce(Tensor::add).expect("there is a crop");
        let energies = download_vector(energies, device)? / self.unit;
        Ok(directions.into_iter().zip(energies.iter().copied()).collect())
    }
}

fn strongest(tried: Vec<(Direction, f64)>) -> (Direction, f64) {
    tried.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).expect("something was tried")
}
