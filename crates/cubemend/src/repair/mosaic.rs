//! The repaired tiles, read as one cube.

use std::path::PathBuf;

use cubemend_cube::{NoData, SampleType, Samples, Window};
use cubemend_io::{Header, Source};

use super::flags;
use super::state::{History, Layer, StoredTiles};
use super::tiling::{Tile, Tiling};
use crate::Result;

/// The tiles of a scene. Where they overlap, reading fades one into the other.
///
/// Tiles are only ever appended, and blended when read, so a run can be cut off at any moment.
pub(crate) struct Mosaic {
    header: Header,
    tiles: Vec<Tile>,
    no_data: NoData,
    histories: Vec<History>,
    store: Store,
}

enum Store {
    /// The samples of each tile, and its packed flags if any is set.
    Memory(Vec<(Samples, Option<Samples>)>),
    Disk(StoredTiles),
}

impl Mosaic {
    /// A mosaic with the tiles that are `stored`, or an empty one in memory.
    pub(super) fn new(
        header: Header,
        tiling: Tiling,
        no_data: NoData,
        stored: Option<StoredTiles>,
    ) -> Result<Self> {
        let finished = stored.iter().flat_map(|tiles| (0..tiles.count()).map(|n| tiles.history(n)));
        let histories = finished.collect::<Result<_>>()?;
        let store = stored.map_or(Store::Memory(Vec::new()), Store::Disk);
        Ok(Self { header, tiles: tiling.tiles().collect(), no_data, histories, store })
    }

    /// The history of each finished tile.
    pub fn histories(&self) -> &[History] {
        &self.histories
    }

    /// Adds the next tile, given the samples of its `kept` window and their flags, if they have any.
    pub(super) fn push(&mut self, samples: Samples, flags: &[u8], history: History) -> Result<()> {
        let flags = flags::pack(flags, samples.shape());
        match &mut self.store {
            Store::Memory(tiles) => tiles.push((samples, flags)),
            Store::Disk(tiles) => tiles.push(&samples, flags.as_ref(), &history)?,
        }
        self.histories.push(history);
        Ok(())
    }

    /// Notes that these outputs have been written from it, so that a resumed run may replace them.
    pub fn note_written(&mut self, outputs: &[PathBuf]) -> Result<()> {
        match &mut self.store {
            Store::Memory(_) => Ok(()),
            Store::Disk(tiles) => tiles.note_written(outputs),
        }
    }

    /// Whether its tiles say what was replaced and destriped. Those of an older state do not.
    pub fn has_flags(&self) -> bool {
        !matches!(&self.store, Store::Disk(tiles) if !tiles.has_flags())
    }

    /// For each sample of `window`, whether any tile that has a say in it replaced or destriped it.
    pub fn flags(&self, window: Window) -> cubemend_io::Result<Vec<u8>> {
        Ok(flags::unpack(&self.packed_flags(window)?, self.header.shape.bands))
    }

    pub(super) fn packed_flags(&self, window: Window) -> cubemend_io::Result<Samples> {
        let mut whole = self.zeros(Layer::Flags, window);
        for (index, tile) in self.tiles.iter().enumerate() {
            let Some(part) = tile.kept.overlap(window) else { continue };
            let (mut own, place) =
                (self.read_tile(index, Layer::Flags, part)?, part.within(window));
            let others = whole.crop(place);
            own.bytes_mut().iter_mut().zip(others.bytes()).for_each(|(own, other)| *own |= other);
            whole.paste(place.row, place.col, &own);
        }
        Ok(whole)
    }

    fn zeros(&self, layer: Layer, window: Window) -> Samples {
        let Header { shape, sample_type, .. } = self.header;
        match layer {
            Layer::Samples => Samples::zeros(window.shape(shape.bands), sample_type),
            Layer::Flags => {
                Samples::zeros(window.shape(flags::bytes_per_pixel(shape.bands)), SampleType::U8)
            }
        }
    }

    /// One `layer` of `part` of tile number `index`.
    fn read_tile(&self, index: usize, layer: Layer, part: Window) -> cubemend_io::Result<Samples> {
        let kept = self.tiles[index].kept;
        let part = part.within(kept);
        let stored = match (&self.store, layer) {
            (Store::Memory(tiles), Layer::Samples) => return Ok(tiles[index].0.crop(part)),
            (Store::Memory(tiles), Layer::Flags) => {
                let flags = tiles[index].1.as_ref();
                return Ok(flags.map_or_else(|| self.zeros(layer, part), |it| it.crop(part)));
            }
            (Store::Disk(tiles), _) => tiles,
        };
        let mut samples = self.zeros(layer, part);
        let pixel = samples.shape().bands * samples.sample_type().size();
        for (row, line) in part.row_range().zip(samples.bytes_mut().chunks_mut(part.cols * pixel)) {
            stored.read_at(index, layer, (row * kept.cols + part.col) * pixel, line)?;
        }
        Ok(samples)
    }
}

impl Source for Mosaic {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&self, window: Window) -> cubemend_io::Result<Samples> {
        let Header { shape, sample_type, .. } = self.header;
        let mut whole = Samples::zeros(window.shape(shape.bands), sample_type);
        let mut totals = vec![0.0; window.rows * window.cols];
        for (index, tile) in self.tiles.iter().enumerate() {
            let Some(part) = tile.kept.overlap(window) else { continue };
            let mut samples = self.read_tile(index, Layer::Samples, part)?;
            // A running weighted mean: what is there already keeps this share of each pixel.
            let old_share = |(row, col)| {
                let total = &mut totals[window.index_of(row, col).expect("the part is inside")];
                let before = *total;
                *total += tile.weight(row, col);
                f64::from(before / *total)
            };
            let old_shares: Vec<_> = part.positions().map(old_share).collect();
            let place = part.within(window);
            cubemend_cube::with_sample_type!(sample_type, T => {
                blend::<T>(&mut samples, &whole, place, &old_shares, &self.no_data);
            });
            whole.paste(place.row, place.col, &samples);
        }
        Ok(whole)
    }
}

/// Mixes into `new` its share of what `old` holds at `place`.
fn blend<T: cubemend_cube::Sample>(
    new: &mut Samples,
    old: &Samples,
    place: Window,
    old_shares: &[f64],
    no_data: &NoData,
) {
    let shape = old.shape();
    let old: &[T] = bytemuck::cast_slice(old.bytes());
    let spectra = bytemuck::cast_slice_mut::<u8, T>(new.bytes_mut()).chunks_exact_mut(shape.bands);
    for (((row, col), spectrum), &share) in place.positions().zip(spectra).zip(old_shares) {
        if share == 0.0 {
            continue;
        }
        for (new, old) in spectrum.iter_mut().zip(&old[(row * shape.cols + col) * shape.bands..]) {
            // What no tile has touched is the same in all, and so stays bit for bit.
            if bytemuck::bytes_of(new) != bytemuck::bytes_of(old) {
                *new = no_data.nearest_valid(new.to_f64() * (1.0 - share) + old.to_f64() * share);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use cubemend_cube::Shape;

    use super::*;

    #[test]
    fn tiles_that_disagree_fade_into_each_other_whatever_window_is_read() {
        let shape = Shape::new(90, 70, 1);
        let tiling = Tiling::new(shape, 0, 16);
        let header = Header::new(shape, SampleType::F32);
        let mut mosaic = Mosaic::new(header, tiling, NoData::default(), None).unwrap();
        for (index, tile) in tiling.tiles().enumerate() {
            let shape = tile.kept.shape(1);
            let level = vec![(index % 2) as f32; shape.samples()];
            mosaic.push(Samples::new(shape, level), &[], History::default()).unwrap();
        }
        let whole = mosaic.read(shape.window()).unwrap();
        let at = |row: usize, col: usize| whole.get(row * shape.cols + col);
        assert_eq!((at(5, 5), at(5, 48)), (0.0, 1.0));
        for (row, col) in Window::spanning(1..90, 1..70).positions() {
            let step = (at(row, col) - at(row - 1, col))
                .abs()
                .max((at(row, col) - at(row, col - 1)).abs());
            assert!(step < 0.13, "a seam of {step} at {row}, {col}");
        }
        let part = Window::spanning(29..40, 3..66);
        assert_eq!(mosaic.read(part).unwrap(), whole.crop(part));
    }
}
