//! What a scene lacks, from what each of its chunks lacks.

use std::collections::BTreeMap;

use cubemend_cube::defects::LineCounts;
use cubemend_cube::{Region, SampleType, Shape, Window};
use cubemend_solver::Model;
use serde::{Deserialize, Serialize};

use super::message;
use super::part::{BACKGROUND, DEEP};
use crate::repair::{self, overview};
use crate::report::{Account, Totals};
use crate::run::Run;
use crate::scene::{DefectCounts, Missing, Pixel, Scene, crop_windows, memory};
use crate::{Cube, Error, ErrorKind, Options, Result, Sample};

/// What a chunk says of itself. An [`Entry`] for each pixel follows.
#[derive(Serialize, Deserialize)]
struct Census {
    window: Window,
    band_count: usize,
    /// The bands that take part.
    bands: Vec<usize>,
    sample_type: SampleType,
    /// Only what it says of bands counts. The rest depends on where the swath is.
    missing: Missing,
    is_sparse: bool,
    defects: DefectCounts,
    warnings: Vec<String>,
}

/// How many bands a pixel has, how many the mask marks, and 1 if it has none even without the mask.
type Entry = [u16; 3];

/// What the chunk that begins at `row` and `col` lacks.
pub fn census<T: Sample>(
    chunk: Cube<T>,
    [row, col]: [usize; 2],
    options: &Options,
) -> Result<Vec<u8>> {
    options.install(|| {
        let run = Run::new(options);
        let scene = Scene::survey_part(chunk.into_input(options)?, &run)?;
        let entry = |(row, col)| {
            let (pixel, is_blank) = scene.census(row, col);
            [pixel.observed, pixel.marked, is_blank.into()]
        };
        let shape = scene.header().shape;
        let census = Census {
            window: Window { row, col, ..shape.window() },
            band_count: shape.bands,
            bands: scene.bands().to_vec(),
            sample_type: T::TYPE,
            missing: scene.missing(),
            is_sparse: scene.is_sparse(),
            defects: scene.defects(),
            warnings: run.warnings(),
        };
        Ok(message::encode::<Entry>(
            &census,
            &Vec::from_iter(shape.window().positions().map(entry)),
        ))
    })
}

/// The rows and columns that the options choose of a scene of this size.
pub fn window([rows, cols]: [usize; 2], options: &Options) -> Result<Window> {
    let shape = Shape::new(rows, cols, 1);
    options.recipe.window.map_or(Ok(shape.window()), |wanted| wanted.within(shape))
}

/// What no chunk can know by itself.
pub struct Layout {
    /// For each pixel, whether it lies outside the swath or deep in a hole.
    pub map: Vec<u8>,
    /// Where to fit the model: the crops that a single run would take. All have one size.
    pub crops: Vec<Window>,
    /// The rest, for [`SceneModel::fit`](super::SceneModel::fit).
    pub outline: Vec<u8>,
}

/// What the model must know of the scene.
#[derive(Serialize, Deserialize)]
pub(super) struct Outline {
    pub totals: Totals,
    /// About how many pixels the crops have, if they are not the whole scene.
    pub sample_pixels: usize,
    /// How many times smaller the overview is, if a hole is too wide for the chunks to see across.
    pub overview_factor: Option<usize>,
}

impl Layout {
    /// From the [`census`] of each chunk of a scene of this size.
    pub fn new(
        [rows, cols]: [usize; 2],
        censuses: &[impl AsRef<[u8]>],
        options: &Options,
    ) -> Result<Self> {
        let (run, bounds) = (Run::new(options), Window::spanning(0..rows, 0..cols));
        let (chunks, entries) = join(bounds, censuses)?;
        let pixel = |row: usize, col: usize| {
            let [observed, marked, _] = entries[row * cols + col];
            Pixel { observed, marked }
        };
        let is_blank = |row: usize, col: usize| {
            entries[row * cols + col][2] != 0 && !options.recipe.fill_background
        };
        let outside = cubemend_cube::background(&Region::from_fn(rows, cols, is_blank));
        let is_unwanted = |row, col| outside.contains(row, col) && pixel(row, col).marked == 0;
        let live_bands = entries.iter().map(|entry| entry[0]).max().unwrap_or(0).into();
        let first = chunks.first().ok_or_else(repair::nothing_observed)?;

        let mut missing = Missing::default();
        missing.empty_bands = first.missing.empty_bands.clone();
        let is_empty = |band: &usize| chunks.iter().all(|it| it.missing.empty_bands.contains(band));
        missing.empty_bands.retain(is_empty);
        missing.unselected_bands = first.missing.unselected_bands.clone();
        missing.in_skipped_bands = chunks.iter().map(|it| it.missing.in_skipped_bands).sum();
        for (row, col) in bounds.positions() {
            missing.count(pixel(row, col), first.bands.len(), outside.contains(row, col));
        }
        missing.doubt_mask(&run);
        if live_bands == 0 {
            return Err(repair::nothing_observed());
        }
        let shape = Shape::new(rows, cols, first.band_count);
        let mut totals = Totals {
            shape,
            sample_type: first.sample_type,
            bands: first.bands.clone(),
            missing,
            defects: defects(&chunks),
            sparse_counts: chunks.iter().any(|chunk| chunk.is_sparse),
            done: Account::default(),
        };
        totals.warn(chunks.iter().flat_map(|chunk| chunk.warnings.clone()).chain(run.warnings()));

        let is_observed = |row, col| pixel(row, col).observed > 0;
        let deep = overview::deep_pixels(bounds, Model::MARGIN, is_observed, is_unwanted);
        let is_bridged = chunks.len() > 1 && deep.count() > 0;
        let overview_factor = is_bridged.then(|| overview::factor(bounds, usize::MAX));
        let flags = |(row, col)| {
            BACKGROUND * u8::from(outside.contains(row, col))
                + DEEP * u8::from(deep.contains(row, col))
        };
        let observed = |row, col| (!is_unwanted(row, col)).then(|| pixel(row, col).observed);
        let sample_pixels =
            memory::sample_pixels(shape, options.recipe.memory, &options.recipe.solver);
        Ok(Self {
            map: bounds.positions().map(flags).collect(),
            crops: crop_windows(bounds, sample_pixels, Model::CROP_SIDE, live_bands, observed),
            outline: message::encode::<u8>(
                &Outline { totals, sample_pixels, overview_factor },
                &[],
            ),
        })
    }
}

/// The heads of the `censuses`, and the entries of the whole scene.
fn join(bounds: Window, censuses: &[impl AsRef<[u8]>]) -> Result<(Vec<Census>, Vec<Entry>)> {
    let (mut chunks, mut entries) = (Vec::new(), vec![[0; 3]; bounds.rows * bounds.cols]);
    for bytes in censuses {
        let (census, own): (Census, Vec<Entry>) = message::decode(bytes.as_ref())?;
        for ((row, col), entry) in census.window.positions().zip(own) {
            let at = bounds.index_of(row, col);
            entries
                [at.ok_or_else(|| Error::new(ErrorKind::Input, "a chunk leaves the scene"))?] =
                entry;
        }
        chunks.push(census);
    }
    Ok((chunks, entries))
}

/// The defects of the scene. A faulty line shows in each chunk that it crosses, and counts once.
fn defects(chunks: &[Census]) -> DefectCounts {
    let total =
        |count: fn(&DefectCounts) -> usize| chunks.iter().map(|it| count(&it.defects)).sum();
    let of_lines = |start: fn(Window) -> usize, count: fn(LineCounts) -> usize| {
        let mut most = BTreeMap::new();
        for chunk in chunks {
            let known = most.entry(start(chunk.window)).or_insert(0);
            *known = count(chunk.defects.lines).max(*known);
        }
        most.into_values().sum()
    };
    DefectCounts {
        lines: LineCounts {
            bands: of_lines(|_| 0, |lines| lines.bands),
            columns: of_lines(|window| window.col, |lines| lines.columns),
            rows: of_lines(|window| window.row, |lines| lines.rows),
            elements: of_lines(|window| window.col, |lines| lines.elements),
        },
        flat_pixels: total(|defects| defects.flat_pixels),
        pixels: total(|defects| defects.pixels),
        samples: total(|defects| defects.samples),
    }
}
