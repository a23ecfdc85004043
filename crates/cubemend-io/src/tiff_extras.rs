//! What a TIFF has besides its cube and the metadata that all formats share.

use std::fmt;
use std::sync::Arc;

use cubemend_cube::{Samples, Window};
use tiff_core::{Compression, ExtraSample, LercAdditionalCompression, Tag};

use crate::Result;

/// A TIFF output repeats all of this. The default is a plain file of uncompressed strips.
#[derive(Clone, Debug, Default)]
pub(crate) struct TiffExtras {
    pub packing: Option<Packing>,
    /// The rows and columns of a tile.
    pub tile: Option<(usize, usize)>,
    /// Whether the first three bands are red, green and blue.
    pub is_rgb: bool,
    pub alpha: Option<Alpha>,
    pub mask: Option<Plane>,
    pub control: GroundControl,
    pub stack: Option<Stack>,
    /// What the file has that no output gets.
    pub dropped: Vec<&'static str>,
}

/// Pages that their caption puts along one or more axes.
#[derive(Clone, Debug)]
pub(crate) struct Stack {
    pub kind: StackKind,
    pub caption: String,
    /// The name and length of each axis, from the one that varies slowest.
    pub axes: Vec<(String, usize)>,
    /// The one that holds the bands, unless each page has them all.
    pub band_axis: Option<usize>,
    /// The other tags that belong to the caption.
    pub tags: Vec<Tag>,
}

/// Whose caption it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StackKind {
    Ome,
    ImageJ,
    Tifffile,
}

impl Stack {
    pub fn planes(&self) -> usize {
        self.axes.iter().fold(1, |count, (_, length)| count.saturating_mul(*length))
    }

    /// The pages in a slice.
    pub fn depth(&self) -> usize {
        self.band_axis.map_or(1, |axis| self.axes[axis].1)
    }

    pub fn slices(&self) -> usize {
        self.planes() / self.depth()
    }

    /// The number of the plane that holds a `band` of a `slice`.
    pub fn plane(&self, slice: usize, band: usize) -> usize {
        let inner = &self.axes[self.band_axis.map_or(self.axes.len(), |axis| axis + 1)..];
        let stride: usize = inner.iter().map(|(_, length)| length).product();
        (slice / stride * self.depth() + band) * stride + slice % stride
    }
}

/// How the blocks are compressed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packing {
    pub compression: Compression,
    pub predictor: u16,
    pub after_lerc: LercAdditionalCompression,
}

/// The band that says how opaque each pixel is. It is no part of the cube.
#[derive(Clone, Debug)]
pub(crate) struct Alpha {
    /// Its place among the file's bands.
    pub band: usize,
    pub kind: ExtraSample,
    pub name: Option<String>,
    pub plane: Plane,
}

/// What places an image on the ground when no transform does.
#[derive(Clone, Debug, Default)]
pub(crate) struct GroundControl {
    /// For each point: its column, row and 0, then its x, y and z in the CRS.
    pub points: Vec<[f64; 6]>,
    /// The rational polynomial coefficients, in the order of their tag.
    pub rpc: Option<Vec<f64>>,
}

/// One band on the pixels of the cube.
#[derive(Clone)]
pub(crate) struct Plane(pub Arc<dyn Fn(Window) -> Result<Samples> + Send + Sync>);

impl Plane {
    pub fn read(&self, window: Window) -> Result<Samples> {
        self.0(window)
    }

    /// For each pixel of `window`, whether this band lets it show.
    pub fn shown(&self, window: Window) -> Result<Vec<bool>> {
        Ok(self.read(window)?.map(|opacity| opacity > 0.0))
    }
}

impl fmt::Debug for Plane {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Plane")
    }
}

impl TiffExtras {
    /// For each pixel of `window`, whether the alpha or the mask band hides it, if there is either.
    pub fn hidden(&self, window: Window) -> Result<Option<Vec<bool>>> {
        let mut hidden = None;
        for plane in self.alpha.iter().map(|alpha| &alpha.plane).chain(&self.mask) {
            let hidden = hidden.get_or_insert_with(|| vec![false; window.rows * window.cols]);
            hidden.iter_mut().zip(plane.shown(window)?).for_each(|(it, shown)| *it |= !shown);
        }
        Ok(hidden)
    }

    /// The names of the parts that no other format has room for.
    pub fn parts(&self) -> Vec<String> {
        let parts = [
            ("alpha band", self.alpha.is_some()),
            ("mask band", self.mask.is_some()),
            ("ground control points", !self.control.points.is_empty()),
            ("RPCs", self.control.rpc.is_some()),
        ];
        let present = parts.into_iter().filter_map(|(name, is_there)| is_there.then_some(name));
        present.chain(self.dropped.iter().copied()).map(String::from).collect()
    }
}
