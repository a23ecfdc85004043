//! GDAL's virtual raster, where it only stacks the bands of other files.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cubemend_cube::SampleType;

use super::stack::{self, Layer};
use super::tiff;
use crate::array::Array;
use crate::error::{Cause, Fallible, refuse};
use crate::output::folder_of;
use crate::text::{Text, number};
use crate::xml::Node;
use crate::{OpenOptions, Source, limits};

/// What a source may have that leaves its samples as they are.
const PLAIN: [&str; 7] = [
    "SourceFilename",
    "SourceBand",
    "SourceProperties",
    "SrcRect",
    "DstRect",
    "NODATA",
    "UseMaskBand",
];

pub fn is_vrt(start: &[u8]) -> bool {
    let text = Text::decode(start).text;
    text.trim_start().starts_with('<') && text.contains("<VRTDataset")
}

pub fn open(path: &Path) -> Fallible<Array> {
    let root = Node::parse(&Text::read(path)?.text)?;
    let Some((rows, cols)) = root.parsed("rasterYSize").zip(root.parsed("rasterXSize")) else {
        return Err(more_than_stacks("it has no size of its own"));
    };
    if let Some(kind) = root.get("subClass") {
        return Err(more_than_stacks(&format!("it is a {kind}")));
    } else if root.child("MaskBand").is_some() {
        return Err(more_than_stacks("it has a mask band"));
    } else if root.all("VRTRasterBand").count() > limits::BANDS {
        refuse!("the VRT has more than {} bands", limits::BANDS);
    }
    let mut files = Files { folder: folder_of(path), size: (rows, cols), open: BTreeMap::new() };
    let layers =
        (1..).zip(root.all("VRTRasterBand")).map(|(number, band)| files.layer(number, band));
    let mut array = stack::array(layers.collect::<Fallible<_>>()?)?;
    let no_data = array.header.metadata.no_data;
    tiff::add_of_gdal(path, array.dims[2], &mut array.header)?;
    array.header.metadata.no_data = no_data;
    array.header.native_parts = array.header.tiff.parts();
    Ok(array)
}

fn more_than_stacks(what: &str) -> Cause {
    let advice = "write it out with gdal_translate IN.vrt OUT.tif";
    Cause::invalid(format!("this VRT does more than stack files: {what}; {advice}"))
}

/// The files that a VRT names, each opened once.
struct Files<'a> {
    folder: &'a Path,
    size: (usize, usize),
    open: BTreeMap<PathBuf, Arc<dyn Source>>,
}

impl Files<'_> {
    fn layer(&mut self, band_number: usize, band: &Node) -> Fallible<Layer> {
        let more = |what: &str| Err(more_than_stacks(&format!("band {band_number} {what}")));
        let sources: Vec<_> =
            band.children.iter().filter(|it| it.name.ends_with("Source")).collect();
        let given = match (band.get("subClass"), &sources[..]) {
            (Some(kind), _) if kind != "VRTSourcedRasterBand" => {
                return more(&format!("is a {kind}"));
            }
            _ if band.child("MaskBand").is_some() => return more("has a mask band"),
            _ if band.child("ColorInterp").is_some_and(|it| it.text.trim() == "Alpha") => {
                return more("is an alpha band");
            }
            (_, [one]) if one.is("SimpleSource") || one.is("ComplexSource") => *one,
            (_, [one]) => return more(&format!("has a {}", one.name)),
            _ => return more(&format!("is made of {} sources", sources.len())),
        };
        let value = |owner: &Node, name| number(&owner.child(name)?.text);
        let is_neutral = |it: &Node| {
            PLAIN.iter().any(|name| it.is(name))
                || [("ScaleOffset", 0.0), ("ScaleRatio", 1.0)]
                    .iter()
                    .any(|&(name, neutral)| it.is(name) && number(&it.text) == Some(neutral))
        };
        if let Some(step) = given.children.iter().find(|it| !is_neutral(it)) {
            return more(&format!("applies {}", step.name));
        }

        let source = self.source(given)?;
        let (header, (rows, cols)) = (source.header(), self.size);
        let is_whole = |rectangle: &Node| {
            let sides = ["xOff", "yOff", "xSize", "ySize"].map(|key| rectangle.parsed(key));
            sides == [0, 0, cols, rows].map(|side| Some(side as f64))
        };
        let mut rectangles = given.all("SrcRect").chain(given.all("DstRect"));
        if (header.shape.rows, header.shape.cols) != self.size || !rectangles.all(is_whole) {
            return more("is resampled, cropped or moved");
        }
        let index = given.child("SourceBand").map_or(Some(1), |it| it.text.trim().parse().ok());
        let Some(index) = index.filter(|index| (1..=header.shape.bands).contains(index)) else {
            refuse!("band {band_number} names a band that {} lacks", header.files[0].display());
        };
        let name = band.get("dataType").unwrap_or("Byte").to_lowercase().replace("byte", "uint8");
        let Some(sample_type) = SampleType::ALL.into_iter().find(|it| it.name() == name) else {
            refuse!("band {band_number} is of the type {name}, which is not supported");
        };
        if !stack::holds(sample_type, header.sample_type) {
            return more(&format!("narrows {} to {sample_type}", header.sample_type));
        }
        let no_data = [value(band, "NoDataValue"), value(given, "NODATA")].into_iter().flatten();
        Ok(Layer { source, bands: index - 1..index, sample_type, no_data: no_data.collect() })
    }

    fn source(&mut self, given: &Node) -> Fallible<Arc<dyn Source>> {
        let Some(name) = given.child("SourceFilename") else { refuse!("a source names no file") };
        let (text, is_relative) = (name.text.trim(), name.get("relativeToVRT") == Some("1"));
        let path = if is_relative { self.folder.join(text) } else { text.into() };
        if let Some(source) = self.open.get(&path) {
            return Ok(source.clone());
        }
        let mut start = Vec::new();
        if path.is_file() {
            File::open(&path)?.take(4096).read_to_end(&mut start)?;
        } else if text.starts_with("/vsi") || text.contains("://") || text.contains(":\"") {
            return Err(more_than_stacks(&format!("{text} is no plain file")));
        } else {
            refuse!("it names {}, which is not there or is no file", path.display());
        }
        if is_vrt(&start) {
            return Err(more_than_stacks(&format!("{text} is a VRT too")));
        }
        let source: Arc<dyn Source> = crate::open(&path, &OpenOptions::default())?.into();
        // GDAL may turn or flip an array, where we would not.
        if let Some(format) = source.header().format.filter(|format| !format.is_raster()) {
            return Err(more_than_stacks(&format!("{text} is {format}, and no raster")));
        }
        self.open.insert(path, source.clone());
        Ok(source)
    }
}
