//! As much of a repair as a page has room for.
//!
//! A cube that fits is held whole. Of a larger one there are an overview in a few bands, a grid of
//! whole spectra, and crops where the damage was worst.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use cubemend_cube::Shape;
use serde::Serialize;

use super::changes::Changes;
use super::damage::{Counts, Damage, Harm};
use super::subset::{MOST_BYTES_PER_SAMPLE, Subset};
use super::{markup, packing};
use crate::Result;
use crate::run::Run;

/// Measured data hardly ever takes less text than this, so no more samples are tried.
const FEWEST_BYTES_PER_SAMPLE: usize = 4;
/// The percentages of the room that the overview and the grid of spectra take if nothing deflates.
const OVERVIEW_PERCENT: usize = 65;
const SPECTRA_PERCENT: usize = 15;
/// The overview gives up pixels before it has fewer bands than this.
const OVERVIEW_BANDS: usize = 8;
/// Browsers refuse an image with a far longer side.
const LONGEST_SIDE: usize = 8192;
/// What each crop is to show.
const CROPS: [Harm; 4] = [Harm::Filled, Harm::Corrected, Harm::Filled, Harm::Corrected];

#[derive(Serialize)]
pub struct Selection {
    /// The whole scene, as far as it fits.
    overview: Subset,
    /// For each pixel of the overview, the shares that were filled and corrected of all the samples
    /// that it stands for. Thus a thin line shows, even if the overview steps over it.
    shares: String,
    /// Every band of a few pixels, unless the overview has them all.
    spectra: Option<Subset>,
    crops: Vec<Subset>,
    /// For each band.
    counts: Vec<Counts>,
}

impl Selection {
    /// A selection of at most `room` bytes, whose overview has the bands of the `composite`.
    pub fn within(
        room: usize,
        changes: &Changes,
        composite: [usize; 3],
        run: &Run,
    ) -> Result<Self> {
        let shape = changes.shape();
        let is_small = shape.samples() * FEWEST_BYTES_PER_SAMPLE <= room;
        if is_small && shape.rows.max(shape.cols) <= LONGEST_SIDE {
            let overview = Subset::whole(changes, shape.window(), run)?;
            let whole = Self::new(overview, None, &Damage::count(changes, 1, run)?);
            if markup::size(&whole) <= room {
                return Ok(whole);
            }
        }

        let samples_in = |percent: usize| room / 100 * percent / MOST_BYTES_PER_SAMPLE;
        // The shares take less than one more band would.
        let most_pixels = samples_in(OVERVIEW_PERCENT) / (shape.bands.min(OVERVIEW_BANDS) + 1);
        let step = step_for(shape, most_pixels);
        let damage = Damage::count(changes, step, run)?;
        let count = samples_in(OVERVIEW_PERCENT) / damage.cells.len() - 1;
        let bands = telling_bands(count, composite, &damage.bands);
        let spectra = (bands.len() < shape.bands).then(|| {
            let step = step_for(shape, samples_in(SPECTRA_PERCENT) / shape.bands);
            Subset::gather(changes, shape.window(), step, (0..shape.bands).collect(), run)
        });
        let overview = Subset::gather(changes, shape.window(), step, bands, run)?;
        let mut selection = Self::new(overview, spectra.transpose()?, &damage);
        selection.crops =
            crops(room.saturating_sub(markup::size(&selection)), changes, &damage, run)?;
        Ok(selection)
    }

    fn new(overview: Subset, spectra: Option<Subset>, damage: &Damage) -> Self {
        // As square roots and rounded up, so that one sample in a cell still shows.
        let byte = |part: u64, all: u64| (255.0 * (part as f64 / all as f64).sqrt()).ceil() as u8;
        let shares = |cell: &Counts| [cell.filled, cell.corrected].map(|n| byte(n, cell.samples));
        let shares = packing::bytes(&damage.cells.iter().flat_map(shares).collect::<Vec<_>>());
        Self { overview, shares, spectra, crops: Vec::new(), counts: damage.bands.clone() }
    }
}

/// The smallest step through `shape` that meets at most `pixels`, or only one.
fn step_for(shape: Shape, pixels: usize) -> usize {
    let fits =
        |&step: &usize| shape.rows.div_ceil(step) * shape.cols.div_ceil(step) <= pixels.max(1);
    (shape.rows.max(shape.cols).div_ceil(LONGEST_SIDE)..).find(fits).expect("one pixel fits")
}

/// At most `count` bands: the `composite`, the worst of each kind, and others from all over.
fn telling_bands(count: usize, composite: [usize; 3], counts: &[Counts]) -> Vec<usize> {
    if count >= counts.len() {
        return (0..counts.len()).collect();
    }
    let mut chosen = BTreeSet::from(composite);
    let mut others: Vec<_> = (0..counts.len()).filter(|&band| counts[band].samples > 0).collect();
    for harm in [Harm::Filled, Harm::Corrected] {
        others.sort_by_key(|&band| Reverse(counts[band].severity(harm)));
        chosen.extend(others.iter().take(count / 4));
    }
    others.retain(|band| !chosen.contains(band));
    others.sort_unstable();
    let lacking = count.saturating_sub(chosen.len()).min(others.len());
    chosen.extend((0..lacking).map(|n| others[(2 * n + 1) * others.len() / (2 * lacking)]));
    chosen.into_iter().collect()
}

/// The largest crops that share `room`.
fn crops(room: usize, changes: &Changes, damage: &Damage, run: &Run) -> Result<Vec<Subset>> {
    let Shape { rows, cols, bands } = changes.shape();
    // A comma follows each.
    let allowance = (room / CROPS.len()).saturating_sub(1);
    let side = (allowance / FEWEST_BYTES_PER_SAMPLE / bands).isqrt();
    // A crop of nearly the whole scene would leave no place for the next.
    let mut side = side.min(rows.max(cols) / 3).max(1);
    let (mut crops, mut taken) = (Vec::new(), Vec::new());
    while crops.len() < CROPS.len() && side > 0 {
        let Some(window) = damage.worst(side, CROPS[crops.len()], &taken) else { break };
        let crop = Subset::whole(changes, window, run)?;
        let size = markup::size(&crop);
        if size <= allowance {
            crops.push(crop);
            taken.push(window);
        } else {
            side = (side * side * allowance / size).isqrt();
        }
    }
    Ok(crops)
}
