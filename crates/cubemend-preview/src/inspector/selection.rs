//! As much of a repair as a page has room for.
//!
//! A cube that fits is held whole. Of a larger one there are an overview in a few bands, a grid of
//! whole spectra, a patch around each of the largest changes, and a few crops.

use std::collections::BTreeSet;
use std::convert::identity;

use cubemend_cube::Shape;
use serde::Serialize;

use super::crops::{Crop, crops};
use super::facts::Facts;
use super::largest::{Change, Largest};
use super::profiles::{LineSums, Profiles};
use super::subset::{FEWEST_BYTES_PER_SAMPLE, MOST_BYTES_PER_SAMPLE, Subset};
use super::totals::{Means, Totals};
use super::{markup, packing};
use crate::Repair;

/// The percentages of the room that each part takes if nothing deflates. The crops have the rest.
const OVERVIEW_PERCENT: usize = 55;
const SPECTRA_PERCENT: usize = 12;
const PATCHES_PERCENT: usize = 20;
const PROFILES_PERCENT: usize = 8;
/// The overview gives up pixels before it has fewer bands than this.
const OVERVIEW_BANDS: usize = 8;
/// Browsers refuse an image with a far longer side.
const LONGEST_SIDE: usize = 8192;
/// The most changes that are listed, and the longest side of the patch around each.
const LISTED_CHANGES: usize = 30;
const PATCH_SIDE: usize = 15;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Selection {
    /// The whole scene, as far as it fits.
    overview: Subset,
    /// For each pixel of a reduced overview, over all the samples that it stands for. Thus a thin
    /// line shows, even if the overview steps over it.
    by_cell: Option<Means>,
    /// Every band of a few pixels, unless the overview has them all.
    spectra: Option<Subset>,
    patches: Vec<Subset>,
    crops: Vec<Crop>,
    by_band: Means,
    largest: Vec<Change>,
    profiles: Vec<Profiles>,
}

/// What one pass over every sample finds.
struct Survey {
    totals: Totals,
    largest: Largest,
    lines: Vec<LineSums>,
}

impl Selection {
    /// A selection of at most `room` bytes.
    pub fn within<R: Repair>(room: usize, repair: &R, facts: &Facts) -> Result<Self, R::Error> {
        let shape = repair.scene().shape;
        let longest = shape.rows.max(shape.cols);
        if shape.samples() * FEWEST_BYTES_PER_SAMPLE <= room && longest <= LONGEST_SIDE {
            let survey = Survey::take(room, repair, facts, longest, LISTED_CHANGES)?;
            let whole = Self::new(Subset::whole(repair, shape.window())?, &survey);
            if markup::size(&whole) <= room {
                return Ok(whole);
            }
        }
        Self::reduced(room, repair, facts)
    }

    fn reduced<R: Repair>(room: usize, repair: &R, facts: &Facts) -> Result<Self, R::Error> {
        let shape = repair.scene().shape;
        let samples_in = |percent: usize| room / 100 * percent / MOST_BYTES_PER_SAMPLE;
        // The means by cell take less than one more band would.
        let most_pixels = samples_in(OVERVIEW_PERCENT) / (shape.bands.min(OVERVIEW_BANDS) + 1);
        let step = step_for(shape, most_pixels);
        // With the list of its bands, a patch of one pixel takes less than two pixels would.
        let patch_pixels = samples_in(PATCHES_PERCENT) / shape.bands;
        let listed = (patch_pixels / 2).clamp(1, LISTED_CHANGES);
        let survey = Survey::take(room, repair, facts, step, listed)?;

        let count = samples_in(OVERVIEW_PERCENT) / survey.totals.cells.len() - 1;
        let bands = telling_bands(count, facts.composite, &survey.totals);
        let lacks_bands = bands.len() < shape.bands;
        let overview = Subset::gather(repair, shape.window(), step, bands)?;
        let mut selection = Self::new(overview, &survey);
        selection.by_cell = Some(Means::of(&survey.totals.cells, packing::coarse));
        if lacks_bands {
            let step = step_for(shape, samples_in(SPECTRA_PERCENT) / shape.bands);
            let bands = (0..shape.bands).collect();
            selection.spectra = Some(Subset::gather(repair, shape.window(), step, bands)?);
        }
        let reach =
            ((patch_pixels / listed).saturating_sub(1).isqrt().clamp(1, PATCH_SIDE) - 1) / 2;
        for change in &survey.largest.changes {
            selection.patches.push(Subset::whole(repair, change.surroundings(reach, shape))?);
        }
        let rest = room.saturating_sub(markup::size(&selection));
        selection.crops = crops(rest, repair, &survey.totals)?;
        Ok(selection)
    }

    fn new(overview: Subset, survey: &Survey) -> Self {
        Self {
            overview,
            by_cell: None,
            spectra: None,
            patches: Vec::new(),
            crops: Vec::new(),
            by_band: Means::of(&survey.totals.bands, identity),
            largest: survey.largest.changes.clone(),
            profiles: survey.lines.iter().map(LineSums::means).collect(),
        }
    }
}

impl Survey {
    /// With cells of `step` × `step` pixels, and a list of `listed` changes.
    fn take<R: Repair>(
        room: usize,
        repair: &R,
        facts: &Facts,
        step: usize,
        listed: usize,
    ) -> Result<Self, R::Error> {
        let (scene, shape) = (repair.scene(), repair.scene().shape);
        let mut totals = Totals::new(shape, step, facts.noise(shape.bands));
        let mut largest = Largest::new(listed);
        let mut lines = LineSums::within(room / 100 * PROFILES_PERCENT, shape, &facts.stripes());
        repair.read(&scene.strips(shape.window()), |block| {
            totals.add(&block);
            largest.add(&block);
            lines.iter_mut().for_each(|sums| sums.add(&block));
        })?;
        Ok(Self { totals, largest, lines })
    }
}

/// The smallest step through `shape` that meets at most `pixels`, or only one.
fn step_for(shape: Shape, pixels: usize) -> usize {
    let fits =
        |&step: &usize| shape.rows.div_ceil(step) * shape.cols.div_ceil(step) <= pixels.max(1);
    (shape.rows.max(shape.cols).div_ceil(LONGEST_SIDE)..).find(fits).expect("one pixel fits")
}

/// At most `count` bands: the `composite`, the worst by each measure, and others from all over.
fn telling_bands(count: usize, composite: [usize; 3], totals: &Totals) -> Vec<usize> {
    let sums = &totals.bands;
    if count >= sums.len() {
        return (0..sums.len()).collect();
    }
    let mut chosen = BTreeSet::from(composite);
    let mut others: Vec<_> = (0..sums.len()).filter(|&band| sums[band].samples > 0.0).collect();
    for measure in totals.measures() {
        others.sort_by(|&a, &b| sums[b].size(measure).total_cmp(&sums[a].size(measure)));
        chosen.extend(others.iter().take(count / 4));
    }
    others.retain(|band| !chosen.contains(band));
    others.sort_unstable();
    let lacking = count.saturating_sub(chosen.len()).min(others.len());
    chosen.extend((0..lacking).map(|n| others[(2 * n + 1) * others.len() / (2 * lacking)]));
    chosen.into_iter().collect()
}
