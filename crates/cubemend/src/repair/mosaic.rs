//! The repaired tiles, read as one cube.

use cubemend_cube::{NoData, Samples, Window};
use cubemend_io::{Header, Source};

use super::state::{History, StoredTiles};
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
    Memory(Vec<Samples>),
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

    /// Adds the next tile, given the samples of its `kept` window.
    pub(super) fn push(&mut self, samples: Samples, history: History) -> Result<()> {
        match &mut self.store {
            Store::Memory(tiles) => tiles.push(samples),
            Store::Disk(tiles) => tiles.push(&samples, &history)?,
        }
        self.histories.push(history);
        Ok(())
    }

    /// The samples of `part` of tile number `index`.
    fn read_tile(&self, index: usize, part: Window) -> cubemend_io::Result<Samples> {
        let kept = self.tiles[index].kept;
        let part = part.within(kept);
        let stored = match &self.store {
            Store::Memory(tiles) => return Ok(tiles[index].crop(part)),
            Store::Disk(tiles) => tiles,
        };
        let Header { shape, sample_type, .. } = self.header;
        let mut samples = Samples::zeros(part.shape(shape.bands), sample_type);
        let pixel = shape.bands * sample_type.size();
        for (row, line) in part.row_range().zip(samples.bytes_mut().chunks_mut(part.cols * pixel)) {
            stored.read_at(index, (row * kept.cols + part.col) * pixel, line)?;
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
            let mut samples = self.read_tile(index, part)?;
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
    use cubemend_cube::{SampleType, Shape};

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
            mosaic.push(Samples::new(shape, level), History::default()).unwrap();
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
