//! A window of a cube, as a cube of its own.

use std::sync::Arc;

use cubemend_cube::{Metadata, Samples, Window};

use crate::text::{number, print};
use crate::tiff_extras::{Plane, StackKind, TiffExtras};
use crate::{Axis, Format, Header, Result, Source};

/// ENVI's keys for where an image begins in a larger one, counted from 1.
const ENVI_START: [&str; 2] = ["y start", "x start"];
/// ENVI's keys that tie pixels to the ground, and would be wrong for a window.
const ENVI_TIES: [&str; 2] = ["geo points", "rpc info"];

/// The pixels of `source` in `window`, which must lie inside it. They keep their place on the map.
pub fn windowed(source: Box<dyn Source>, window: Window) -> Box<dyn Source> {
    let mut header = source.header().clone();
    if window == header.shape.window() {
        return source;
    }
    header.part_of = Some((header.shape, window));
    header.shape = window.shape(header.shape.bands);
    move_origin(&mut header.metadata, window, &mut header.warnings);
    move_reference_pixel(&mut header, window);
    move_tiff_origin(&mut header.tiff, window);
    Box::new(Windowed { source, window, header })
}

struct Windowed {
    source: Box<dyn Source>,
    window: Window,
    header: Header,
}

impl Source for Windowed {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&self, part: Window) -> Result<Samples> {
        self.source.read(in_whole(part, self.window))
    }

    fn slice(&self, index: usize) -> Result<Box<dyn Source>> {
        Ok(windowed(self.source.slice(index)?, self.window))
    }
}

/// Where a `part` of `window` lies in the whole cube.
fn in_whole(part: Window, window: Window) -> Window {
    Window { row: window.row + part.row, col: window.col + part.col, ..part }
}

/// The transform for `window` of a cube that has `transform`.
pub(crate) fn moved(transform: [f64; 6], window: Window) -> [f64; 6] {
    let [x, x_by_col, x_by_row, y, y_by_col, y_by_row] = transform;
    let (row, col) = (window.row as f64, window.col as f64);
    let (x, y) = (x + col * x_by_col + row * x_by_row, y + col * y_by_col + row * y_by_row);
    [x, x_by_col, x_by_row, y, y_by_col, y_by_row]
}

fn move_origin(metadata: &mut Metadata, window: Window, warnings: &mut Vec<String>) {
    metadata.transform = metadata.transform.map(|transform| moved(transform, window));
    // GDAL writes ENVI's keys with underscores.
    let plain = |key: &str| key.to_lowercase().replace('_', " ");
    for (key, text) in &mut metadata.extra {
        let axis = ENVI_START.iter().position(|start| *start == plain(key));
        if let Some((axis, start)) = axis.zip(number(text)) {
            *text = print(start + [window.row, window.col][axis] as f64);
        }
    }
    for (key, _) in metadata.extra.extract_if(.., |key, _| ENVI_TIES.contains(&&*plain(key))) {
        warnings.push(format!("`{key}` holds only for the whole image, and is left out"));
    }
}

/// FITS places an image on the sky by a reference pixel: `CRPIXn` on axis n, counted from the last.
/// A letter may follow, for an alternative system. IRAF's `LTVn` moves alike.
fn move_reference_pixel(header: &mut Header, window: Window) {
    let axes = header.layout.axes();
    for (axis, usual, start) in [(Axis::Cols, 1, window.col), (Axis::Rows, 2, window.row)] {
        let position = axes.iter().rev().position(|&other| other == axis);
        let position = position.filter(|_| header.format == Some(Format::Fits));
        let n = position.map_or(usual, |at| at + 1);
        for (key, text) in &mut header.metadata.extra {
            let stem = key.trim_end_matches(char::is_alphabetic);
            let is_meant = [format!("CRPIX{n}"), format!("LTV{n}")].iter().any(|it| it == stem);
            if let Some(pixel) = number(text).filter(|_| is_meant) {
                *text = print(pixel - start as f64);
            }
        }
    }
}

fn move_tiff_origin(tiff: &mut TiffExtras, window: Window) {
    let (row, col) = (window.row as f64, window.col as f64);
    // Only this kind of caption has the size in a form that is not set anew.
    tiff.stack.take_if(|stack| stack.kind == StackKind::Tifffile);
    for plane in tiff.alpha.iter_mut().map(|alpha| &mut alpha.plane).chain(&mut tiff.mask) {
        let whole = plane.clone();
        *plane = Plane(Arc::new(move |part| whole.read(in_whole(part, window))));
    }
    for [point_col, point_row, ..] in &mut tiff.control.points {
        (*point_col, *point_row) = (*point_col - col, *point_row - row);
    }
    if let Some([_, _, line_offset, sample_offset, ..]) = tiff.control.rpc.as_deref_mut() {
        (*line_offset, *sample_offset) = (*line_offset - row, *sample_offset - col);
    }
}
