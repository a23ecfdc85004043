//! A cube as a tree holds it: in one variable, or spread over several.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread;

use cubemend_cube::{SampleType, Samples, Shape, Window};

use super::attributes::sample_type;
use super::model::{Contents, Field, Tree, check_readable};
use super::scratch::{Lazy, Scratch};
use crate::Layout;
use crate::array::{Array, Axes, Storage};
use crate::error::Fallible;
use crate::grid::{self, Grid, Place};
use crate::raw::Bytes;
use crate::slab::Slab;
use crate::unpack::check_expansion;

/// A cube whose chunks are larger than this does not count as streaming.
const LARGE_CHUNK: u64 = 64 << 20;

/// A way of marking samples as missing, other than by the cube's one no-data value.
pub trait Rule: Send + Sync {
    /// Turns the stored `samples` of `slab` into the cube's.
    fn apply(&self, tree: &Tree, slab: &Slab, samples: &mut Samples) -> Fallible<()>;

    /// Moves new `samples` that the rule would take for missing to the nearest valid value.
    fn confine(&self, _samples: &mut Samples) {}
}

/// A variable that holds some or all of the bands.
#[derive(Clone)]
pub struct Part {
    pub field: Field,
    /// For each of its layers, the band of the cube, if any. `None` if it is the cube as it stands.
    pub bands: Option<Vec<Option<usize>>>,
    pub rule: Option<Arc<dyn Rule>>,
}

impl Part {
    pub fn whole(field: &Field) -> Self {
        Self { field: field.clone(), bands: None, rule: None }
    }

    /// The samples of `slab` as they are stored.
    pub fn stored(&self, tree: &Tree, slab: &Slab) -> Fallible<Samples> {
        Ok(reinterpret(tree.numbers(&self.field, slab)?, sample_type(&self.field)))
    }

    fn read(&self, tree: &Tree, slab: &Slab) -> Fallible<Samples> {
        let mut samples = self.stored(tree, slab)?;
        self.rule.iter().try_for_each(|rule| rule.apply(tree, slab, &mut samples))?;
        Ok(samples)
    }

    /// The slab that holds `window` of a cube in `grid`, its own grid, and the window it covers.
    /// `place` says where the cube lies on any further axes.
    pub fn locate(
        &self,
        grid: Grid,
        place: &[(usize, usize)],
        window: Window,
    ) -> (Slab, Grid, Window) {
        let bands = self.bands.as_ref().map_or(grid.shape.bands, Vec::len);
        let own = Grid { shape: Shape { bands, ..grid.shape }, ..grid };
        let mut dims = self.field.dims.clone();
        place.iter().for_each(|&(axis, _)| dims[axis] = 1);
        let (mut slab, covered) = Slab::of_window(&dims, own, window);
        place.iter().for_each(|&(axis, at)| slab.0[axis] = at..at + 1);
        (slab, own.of(covered), covered)
    }

    /// Its bands in runs: the first layer, the cube's band for that, and how many follow suit.
    pub fn runs(&self, cube: Shape) -> Vec<(usize, usize, usize)> {
        let Some(bands) = &self.bands else { return vec![(0, 0, cube.bands)] };
        bands.iter().enumerate().filter_map(|(layer, &band)| Some((layer, band?, 1))).collect()
    }
}

/// The same bytes, as another type of the same size.
pub fn reinterpret(samples: Samples, sample_type: SampleType) -> Samples {
    if samples.sample_type() == sample_type {
        return samples;
    }
    let mut other = Samples::zeros(samples.shape(), sample_type);
    other.bytes_mut().copy_from_slice(samples.bytes());
    other
}

/// Gives `window` of a cube of `rows` that is upside down to `read`.
pub fn mirrored<E>(
    window: Window,
    rows: usize,
    read: impl FnOnce(Window) -> Result<Samples, E>,
) -> Result<Samples, E> {
    let mut samples = read(Window { row: rows - window.row - window.rows, ..window })?;
    let line = samples.bytes().len() / window.rows;
    let (upper, lower) = samples.bytes_mut().split_at_mut(window.rows / 2 * line);
    let pairs = upper.chunks_exact_mut(line).zip(lower.rchunks_exact_mut(line));
    pairs.for_each(|(one, other)| one.swap_with_slice(other));
    Ok(samples)
}

/// The variables of a cube, which have one type.
#[derive(Clone)]
pub struct Cube {
    pub tree: Arc<Tree>,
    pub parts: Vec<Part>,
    /// Whether its last row is stored first.
    pub is_bottom_up: bool,
}

impl Cube {
    /// The variable `field`, with its values as they are stored.
    pub fn plain(tree: &Arc<Tree>, field: &Field) -> Self {
        Self { tree: tree.clone(), parts: vec![Part::whole(field)], is_bottom_up: false }
    }

    pub fn sample_type(&self) -> SampleType {
        sample_type(&self.parts[0].field)
    }

    /// The cube as an array of `dims`.
    pub fn array(&self, dims: Vec<usize>, axes: Axes) -> Fallible<Array> {
        self.fields().try_for_each(check_readable)?;
        let [all, chunk] = self
            .fields()
            .map(Field::bytes)
            .fold([0u64; 2], |total, own| [total[0].saturating_add(own[0]), total[1].max(own[1])]);
        check_expansion(self.tree.size, all.max(chunk))?;
        let storage = Reader { cube: self.clone(), unpacked: Arc::default(), place: Vec::new() };
        let mut array = Array::new(storage, self.sample_type(), dims, axes);
        array.header.streams = chunk <= LARGE_CHUNK;
        Ok(array)
    }

    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.parts.iter().map(|part| &part.field)
    }

    fn unpack(&self) -> Fallible<Scratch<Bytes>> {
        let mut scratch = Scratch::new(self.fields(), self.sample_type());
        for (index, part) in self.parts.iter().enumerate() {
            for slab in part.field.steps() {
                scratch.write(index, &slab, part.read(&self.tree, &slab)?.bytes())?;
            }
        }
        Ok(scratch.finish())
    }
}

/// Reads a cube in place, or if it is chunked, unpacks it once when it is first read.
#[derive(Clone)]
struct Reader {
    cube: Cube,
    unpacked: Arc<Lazy<Scratch<Bytes>>>,
    place: Vec<(usize, usize)>,
}

impl Reader {
    fn unpacked(&self) -> Fallible<Option<Arc<Scratch<Bytes>>>> {
        let unpack = || {
            // The allocator keeps what a thread has freed for that thread, until it ends.
            let done = thread::scope(|scope| scope.spawn(|| self.cube.unpack()).join());
            done.unwrap_or_else(|panic| resume_unwind(panic))
        };
        let is_chunked = self.cube.fields().any(|field| field.chunks.is_some());
        is_chunked.then(|| self.unpacked.get(unpack)).transpose()
    }

    fn read_as_stored(&self, grid: Grid, window: Window) -> Fallible<Samples> {
        /// The samples that are read at a time, so that a large window is not held twice.
        const STRIP: usize = 1 << 20;
        let (unpacked, sample_type) = (self.unpacked()?, self.cube.sample_type());
        let target = Grid::bip(window.shape(grid.shape.bands));
        let mut samples = Samples::zeros(target.shape, sample_type);
        for strip in grid.strips(window, STRIP) {
            for (index, part) in self.cube.parts.iter().enumerate() {
                let (slab, own, covered) = part.locate(grid, &self.place, strip);
                let values = match &unpacked {
                    Some(scratch) => scratch.read(index, &slab)?,
                    None => part.read(&self.cube.tree, &slab)?,
                };
                let (from, to) = (strip.within(covered), strip.within(window));
                for (layer, band, count) in part.runs(grid.shape) {
                    grid::copy(
                        Place { bytes: values.bytes(), grid: own, at: [from.row, from.col, layer] },
                        Place {
                            bytes: samples.bytes_mut(),
                            grid: target,
                            at: [to.row, to.col, band],
                        },
                        [strip.rows, strip.cols, count],
                        sample_type,
                    );
                }
            }
        }
        Ok(samples)
    }
}

impl Storage for Reader {
    fn read(&self, grid: Grid, window: Window) -> Fallible<Samples> {
        let read = |window| self.read_as_stored(grid, window);
        if self.cube.is_bottom_up { mirrored(window, grid.shape.rows, read) } else { read(window) }
    }

    fn slice(&self, layout: &Layout, index: usize) -> Fallible<Arc<dyn Storage>> {
        Ok(Arc::new(Self { place: layout.place(index), ..self.clone() }))
    }
}
