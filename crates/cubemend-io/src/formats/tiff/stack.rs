//! Stacks of pages, as OME, ImageJ and tifffile describe them in the caption of the first.

use std::path::Path;
use std::sync::Arc;

use cubemend_cube::{Metadata, Samples, Window};
use serde_json::Value;
use tiff_core::Tag;

use super::image::{FULL_SIZE, Image, Pages};
use super::{gdal, imagej, ome};
use crate::array::Storage;
use crate::error::{Fallible, refuse};
use crate::grid::Grid;
use crate::tiff_extras::{Stack, StackKind};
use crate::{Axis, Dimension, Header, Layout, limits};

pub const CAPTION: u16 = 270;
/// The pixels in a unit across and down, and that unit.
pub const RESOLUTION: [u16; 3] = [282, 283, 296];

/// What a caption says.
#[derive(Default)]
pub struct Caption {
    /// From the one that varies slowest.
    pub axes: Vec<(String, usize)>,
    /// The page of each plane, unless they come in order.
    pub pages: Option<Vec<usize>>,
    pub metadata: Metadata,
    pub tags: Vec<Tag>,
}

/// The stack in a file.
#[derive(Clone)]
pub struct Planes {
    file: Pages,
    pub stack: Stack,
    /// The page of each plane, or else the one page whose samples the others follow.
    pages: Vec<usize>,
    pub no_data: Option<f64>,
}

impl Planes {
    /// `None` unless the file has such a caption.
    pub fn find(file: &Pages, warnings: &mut Vec<String>) -> Fallible<Option<(Self, Metadata)>> {
        let all = file.of_kind(FULL_SIZE);
        let Some(first) = all.first().map(|&page| file.page(page)) else { return Ok(None) };
        let text = gdal::text(first, CAPTION).unwrap_or_default();
        let samples = usize::from(first.samples_per_pixel()).max(1);
        let (kind, caption) = if text.starts_with("ImageJ=") {
            (StackKind::ImageJ, imagej::read(text, first, file.is_big_endian()))
        } else if text.starts_with('<') && text.ends_with("OME>") {
            (StackKind::Ome, ome::read(text, samples, warnings))
        } else {
            (StackKind::Tifffile, of_tifffile(text, samples))
        };
        let Some(Caption { mut axes, pages, metadata, mut tags }) = caption else {
            return Ok(None);
        };
        if axes.iter().any(|(_, length)| *length == 0) {
            return Ok(None);
        }
        axes.retain(|(_, length)| *length > 1);
        let image = [Dimension::new("y", 2), Dimension::new("x", 2)];
        let named = axes.iter().map(|(name, length)| Dimension::new(name, *length));
        let layout = Layout::of(&named.chain(image).collect::<Vec<_>>());
        let by_name = layout.and_then(|it| it.axes().iter().position(|&axis| axis == Axis::Bands));
        let band_axis = by_name.filter(|&at| at < axes.len()).or(axes.len().checked_sub(1));
        let band_axis = band_axis.filter(|_| samples == 1);
        tags.extend(RESOLUTION.iter().filter_map(|&code| first.tag(code).cloned()));
        let stack = Stack { kind, caption: text.into(), axes, band_axis, tags };

        let (planes, count) = (stack.planes(), all.len());
        let pages = match pages {
            _ if planes > limits::VARIABLES => {
                refuse!("the stack has over {} planes", limits::VARIABLES)
            }
            // A program that writes page by page describes each alone.
            _ if planes == 1 && count > 1 => return Ok(None),
            Some(pages) if pages.iter().all(|page| all.binary_search(page).is_ok()) => pages,
            _ if count >= planes => all[..planes].into(),
            // ImageJ writes only the first directory from 4 GB on.
            _ if count == 1 && Image::of_pages(file, all.clone())?.is_continued()? => all,
            // GDAL keeps the caption when it copies one page, or makes bands of them all.
            _ if count == 1 => {
                warnings.push(format!("ignoring its caption, which calls for {planes} pages"));
                return Ok(None);
            }
            _ => refuse!("its caption calls for {planes} pages, but the file has only {count}"),
        };
        if count > planes {
            warnings
                .push(format!("reading the first image, which is {planes} of the {count} pages"));
        }
        Ok(Some((Self { file: file.clone(), stack, pages, no_data: None }, metadata)))
    }

    pub fn image(&self, slice: usize) -> Fallible<Image> {
        let (plane, depth) = (|band| self.stack.plane(slice, band), self.stack.depth());
        if self.pages.len() < self.stack.planes() {
            let first = Image::of_pages(&self.file, self.pages.clone())?;
            return first.continued(plane(0), plane(1) - plane(0), depth);
        }
        Image::of_pages(&self.file, (0..depth).map(|band| self.pages[plane(band)]).collect())
    }

    /// The names and the meanings of the axes, of which the last three are those of `image`.
    pub fn layout(&self, image: &Image) -> (Vec<String>, Layout) {
        let further =
            self.stack.axes.iter().enumerate().filter(|(at, _)| Some(*at) != self.stack.band_axis);
        let further = further.map(|(_, (name, length))| (name.clone(), Axis::Slices(*length)));
        let own = [("y", Axis::Rows), ("x", Axis::Cols), ("c", Axis::Bands)];
        let own = image.grid().order.map(|axis| (own[axis].0.to_owned(), own[axis].1));
        let (names, axes): (_, Vec<_>) = further.chain(own).unzip();
        (names, Layout::new(axes))
    }
}

impl Storage for Planes {
    fn read(&self, grid: Grid, window: Window) -> Fallible<Samples> {
        self.slice(&Layout::default(), 0)?.read(grid, window)
    }

    fn slice(&self, _: &Layout, index: usize) -> Fallible<Arc<dyn Storage>> {
        let [first, image] = [self.image(0)?, self.image(index)?];
        let form = |it: &Image| (it.shape, it.encoding.sample_type, it.interleave);
        if form(&image) != form(&first) {
            refuse!("its pages differ in size or type");
        }
        Ok(image.storage(self.no_data)?.0)
    }
}

/// tifffile's own caption, which gives the shape of the array and may give a letter for each axis.
fn of_tifffile(text: &str, samples: usize) -> Option<Caption> {
    let notes: Value = serde_json::from_str(text).ok()?;
    let shape: Vec<usize> = serde_json::from_value(notes.get("shape")?.clone()).ok()?;
    let letters = notes["axes"].as_str().filter(|it| it.len() == shape.len()).unwrap_or_default();
    let mut letters = letters.chars().map(|letter| letter.to_lowercase().collect());
    let mut axes: Vec<_> =
        shape.into_iter().map(|n| (letters.next().unwrap_or_default(), n)).collect();
    // The last axes are those of a page, without any of length 1 that follow.
    while axes.len() > 2 && axes.pop_if(|(_, length)| *length == 1).is_some() {}
    axes.truncate(axes.len().checked_sub(if samples > 1 { 3 } else { 2 })?);
    Some(Caption { axes, ..Caption::default() })
}

/// The stack that the output `path` is to be, if any.
pub fn for_output(path: &Path, header: &Header) -> Fallible<Option<Stack>> {
    let is_ome = |path: &Path| {
        let inner = Path::new(path.file_stem().unwrap_or_default()).extension();
        inner.is_some_and(|inner| inner.eq_ignore_ascii_case("ome"))
    };
    let slices = header.layout.slices();
    let fits = |stack: &Stack| {
        stack.slices() == slices
            && (stack.band_axis.is_none() || stack.depth() == header.shape.bands)
    };
    let is_renamed = header.files.first().is_some_and(|input| is_ome(input)) && !is_ome(path);
    let own = header.tiff.stack.clone().filter(fits).filter(|stack| match stack.kind {
        StackKind::Ome => slices > 1 || !is_renamed,
        StackKind::ImageJ => !is_ome(path),
        StackKind::Tifffile => slices > 1 && !is_ome(path),
    });
    match own {
        Some(own @ Stack { kind: StackKind::Ome, .. }) => ome::revised(own, header).map(Some),
        Some(own) => {
            let caption = own.caption.replace(", \"truncated\": true", "");
            Ok(Some(Stack { caption, ..own }))
        }
        None if slices > 1 || is_ome(path) => ome::describe(header).map(Some),
        None => Ok(None),
    }
}
