//! Writing HDF5 that netCDF-4 readers can open too.
//!
//! `hdf5-pure` writes only what is in memory. So it lays the file out around a cube of zeros,
//! whose pages are never touched and cost nothing, and the samples are put in place afterwards.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use cubemend_cube::{NoData, SampleType};
use hdf5_pure::{AttrValue, DatasetBuilder, FileBuilder, Layout, ReadSeekSource};

use super::attributes::is_reserved;
use super::original::Original;
use super::{axes, netcdf};
use crate::error::{Cause, Fallible, listing, refuse};
use crate::grid::{Grid, Order};
use crate::notes::{self, Notes, Value};
use crate::plan::OutputPlan;
use crate::text::print;
use crate::{Axis, Header, Source, raw};

/// HDF5 limits an attribute to 64 KiB, name included.
const LONGEST_ATTRIBUTE: usize = 60_000;

pub fn plan(path: &Path, header: &Header) -> Fallible<OutputPlan> {
    let mut plan = OutputPlan::new(path);
    if Original::of(header).is_some() {
        return Ok(OutputPlan { keeps_other_variables: true, ..plan });
    }
    placeholder(header)?;
    plan.warn_unless_wkt(&header.metadata);
    plan.warn_if_reordered(&header.layout, Axis::PixelsByRow);
    if axes::is_netcdf(path) {
        let names = listing(axes::labels(&axes::layout(path, header)));
        plan.warnings.push(format!("netCDF readers will not see the names of the axes: {names}"));
    }
    let lost: Vec<_> = header.metadata.extra.iter().filter(|&key| !is_attribute(key)).collect();
    if !lost.is_empty() {
        let keys = listing(lost.into_iter().map(|(key, _)| key));
        plan.warnings.push(format!("these keys cannot be attributes, and are lost: {keys}"));
    }
    Ok(plan)
}

fn is_attribute((key, text): (&String, &String)) -> bool {
    let is_name = !key.is_empty() && !is_reserved(key) && !key.contains(['/', '\0']);
    is_name && key.len() + text.len() < LONGEST_ATTRIBUTE
}

pub fn write(path: &Path, file: &mut File, header: &Header, source: &dyn Source) -> Fallible<()> {
    if let Some(original) = Original::of(header) {
        return original.write(file, header, source);
    }
    let layout = axes::layout(path, header);
    let (metadata, dims) = (&header.metadata, layout.dims(header.shape));
    let name = Some(notes::cube_name(header.variable.as_deref()));
    let name = name.filter(|name| !["x", "y", "crs"].contains(name)).unwrap_or("cube");
    let mut builder = FileBuilder::new();
    let mut attributes = add_notes(&mut builder, header);
    attributes.push(axes::attribute(&layout));
    axes::add_coordinates(&mut builder, header);
    for (key, text) in metadata.extra.iter().filter(|&key| is_attribute(key)) {
        let text = AttrValue::String(text.clone());
        match netcdf::OF_VARIABLE.iter().find(|name| *name == key) {
            Some(name) => attributes.push((name, text)),
            None => builder.set_attr(key, text),
        }
    }
    if let Some(provenance) = &header.provenance {
        let earlier = metadata.extra.get("history").map(String::as_str);
        builder.set_attr("history", AttrValue::String(provenance.history(earlier)));
    }
    let cube = reserve(&mut builder, name, header)?;
    cube.with_shape(&dims.iter().map(|&length| length as u64).collect::<Vec<_>>());
    for (name, value) in attributes {
        cube.set_attr(name, value);
    }
    finish(builder, file, name, header, layout.order(false), source)
}

/// Adds the variables that describe the cube, and returns the cube's own attributes.
fn add_notes(builder: &mut FileBuilder, header: &Header) -> Vec<(&'static str, AttrValue)> {
    let (mut own, mut mapping) = (Vec::new(), Vec::new());
    let shared = |list: &[f64]| list.first().copied().filter(|&one| list.iter().all(|&n| n == one));
    for (names, value) in Notes::of(&header.metadata).into_iter().chain(Notes::of_size(header)) {
        let text = AttrValue::String(value.text());
        match (names, &value) {
            (notes::EXTRA, _) => {}
            (notes::WKT, _) => mapping.extend([(names[0], text.clone()), (names[1], text)]),
            (notes::EPSG, _) => mapping.push((names[0], text)),
            (notes::TRANSFORM, Value::Numbers(list)) => {
                let list: Vec<_> = list.iter().copied().map(print).collect();
                mapping.push((names[0], AttrValue::String(list.join(" "))));
            }
            (notes::NO_DATA, Value::Numbers(list)) => {
                own.push(fill_value(list[0], header.sample_type))
            }
            (notes::GAINS | notes::OFFSETS, Value::Numbers(list)) if shared(list).is_some() => {
                let name = if names == notes::GAINS { "scale_factor" } else { "add_offset" };
                own.push((name, AttrValue::F64(list[0])));
            }
            (notes::SCALE | notes::ROWS | notes::COLS, Value::Numbers(list)) => {
                builder.set_attr(names[0], AttrValue::F64(list[0]));
            }
            (notes::UNITS | notes::DESCRIPTION, _) if value.text().len() < LONGEST_ATTRIBUTE => {
                builder.set_attr(names[0], text);
            }
            _ => {
                let dataset = builder.create_dataset(names[0]);
                match &value {
                    Value::Numbers(list) => dataset.with_f64_data(list),
                    Value::Texts(texts) => dataset
                        .with_vlen_strings(&texts.iter().map(String::as_str).collect::<Vec<_>>()),
                };
            }
        }
    }
    if !mapping.is_empty() {
        let crs = builder.create_dataset("crs").with_i32_data(&[0]).with_shape(&[]);
        for (name, value) in mapping {
            crs.set_attr(name, value);
        }
        own.push(("grid_mapping", AttrValue::String("crs".into())));
    }
    own
}

/// netCDF wants the no-data value in the type of the samples.
fn fill_value(value: f64, sample_type: SampleType) -> (&'static str, AttrValue) {
    let Some(value) = NoData::stored(value, sample_type) else {
        return (notes::NO_DATA[0], AttrValue::F64(value));
    };
    let typed = match sample_type {
        SampleType::U8 => AttrValue::U8(value as _),
        SampleType::I8 => AttrValue::I8(value as _),
        SampleType::U16 => AttrValue::U16(value as _),
        SampleType::I16 => AttrValue::I16(value as _),
        SampleType::U32 => AttrValue::U32(value as _),
        SampleType::I32 => AttrValue::I32(value as _),
        SampleType::U64 => AttrValue::U64(value as _),
        SampleType::I64 => AttrValue::I64(value as _),
        SampleType::F32 => AttrValue::F32(value as _),
        SampleType::F64 => AttrValue::F64(value),
    };
    ("_FillValue", typed)
}

/// Zeros in place of the cube. They take address space but no memory.
pub fn placeholder(header: &Header) -> Fallible<Vec<u8>> {
    let bytes = header.shape.samples() * header.sample_type.size();
    bytemuck::try_zeroed_vec(bytes).map_err(|()| {
        Cause::invalid(format!("{bytes} bytes are too many for HDF5 here; write ENVI or GeoTIFF"))
    })
}

/// Adds the dataset that [`finish`] will fill.
pub fn reserve<'a>(
    builder: &'a mut FileBuilder,
    name: &str,
    header: &Header,
) -> Fallible<&'a mut DatasetBuilder> {
    let datatype = match header.sample_type {
        SampleType::U8 => hdf5_pure::make_u8_type(),
        SampleType::I8 => hdf5_pure::make_i8_type(),
        SampleType::U16 => hdf5_pure::make_u16_type(),
        SampleType::I16 => hdf5_pure::make_i16_type(),
        SampleType::U32 => hdf5_pure::make_u32_type(),
        SampleType::I32 => hdf5_pure::make_i32_type(),
        SampleType::U64 => hdf5_pure::make_u64_type(),
        SampleType::I64 => hdf5_pure::make_i64_type(),
        SampleType::F32 => hdf5_pure::make_f32_type(),
        SampleType::F64 => hdf5_pure::make_f64_type(),
    };
    let (zeros, count) = (placeholder(header)?, header.shape.samples() as u64);
    Ok(builder.create_dataset(name).with_raw_data(datatype, zeros, count))
}

/// Writes the file, with the samples of `source` in the dataset `name`.
pub fn finish(
    builder: FileBuilder,
    file: &mut File,
    name: &str,
    header: &Header,
    order: Order,
    source: &dyn Source,
) -> Fallible<()> {
    builder.finish_to(Sparse(file))?;
    let written = ReadSeekSource::new(file.try_clone()?).map_err(hdf5_pure::Error::from)?;
    let layout = hdf5_pure::File::from_source(written)?.dataset(name)?.layout()?;
    let Layout::Contiguous { address: Some(address), .. } = layout else {
        refuse!("the cube was laid out as {layout}, where it cannot be filled in");
    };
    file.seek(SeekFrom::Start(address))?;
    raw::write(file, source, Grid { shape: header.shape, order }, header.sample_type)
}

/// Appends to a file, and leaves a hole in place of a long run of zeros.
struct Sparse<'a>(&'a mut File);

impl Write for Sparse<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        const PAGE: [u8; 4096] = [0; 4096];
        if bytes.len() < PAGE.len() || bytes.chunks(PAGE.len()).any(|c| *c != PAGE[..c.len()]) {
            return self.0.write(bytes);
        }
        let end = self.0.seek(SeekFrom::Current(bytes.len() as i64))?;
        self.0.set_len(end).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
