//! Writing a copy of the input in which only the cube's samples differ.
//!
//! A product is more than its cube: EMIT's tools, for one, need its lookup table and its named
//! axes. If the samples lie in one run, every byte around them can stay as it is.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use super::read;
use super::tree::Tree;
use crate::array::Wanted;
use crate::error::Fallible;
use crate::grid::Grid;
use crate::guard::guarded;
use crate::{Format, Header, OpenOptions, Source, raw};

/// The file that a cube came from.
pub struct Original<'a> {
    path: &'a Path,
    /// Where the samples start.
    address: u64,
}

impl<'a> Original<'a> {
    /// The input of `header`, if its samples can be replaced and all that it says still holds.
    pub fn of(header: &'a Header) -> Option<Self> {
        let path = header.files.first().filter(|_| header.format == Some(Format::Hdf5))?;
        let variable = header.variable.as_ref()?;
        let address = guarded(|| Tree::open(path)?.plain_address(variable)).ok()??;
        let size = header.layout.is_matrix().then_some((header.shape.rows, header.shape.cols));
        let options = OpenOptions { variable: Some(variable.clone()), size, band_axis: None };
        // The metadata is compared as text, in which a no-data value of NaN equals itself.
        let essence =
            |it: &Header| (it.layout.dims(it.shape), it.sample_type, format!("{:?}", it.metadata));
        let wanted = Wanted::Cube(&options);
        let array = guarded(|| read::open(path, wanted)).ok()?.found_in(path, Format::Hdf5, wanted);
        let holds =
            essence(array.into_cube(path, &options, None).ok()?.header()) == essence(header);
        holds.then_some(Self { path, address })
    }

    /// Copies the file, with the samples of `source` in place of its own.
    pub fn write(&self, file: &mut File, header: &Header, source: &dyn Source) -> Fallible<()> {
        let mut input = File::open(self.path)?;
        io::copy(&mut input.by_ref().take(self.address), file)?;
        let grid = Grid { shape: header.shape, order: header.layout.order(false) };
        raw::write(file, source, grid, header.sample_type)?;
        input.seek(SeekFrom::Start(file.stream_position()?))?;
        io::copy(&mut input, file)?;
        Ok(())
    }
}
