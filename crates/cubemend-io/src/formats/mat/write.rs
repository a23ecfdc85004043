//! Writing the cube, and its metadata as small variables beside it.
//!
//! The crates for this format write only from memory, so the few tags are written here.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use cubemend_cube::SampleType;

use super::characters;
use super::codes::{CHAR_CLASS, CLASSES, Class, MATRIX_ELEMENT, UTF8_ELEMENT, file_header};
use crate::error::Fallible;
use crate::formats::tree::{Data, Draft, Field};
use crate::formats::{hdf5, workspace};
use crate::grid::Grid;
use crate::notes::{self, Value};
use crate::output::PendingFile;
use crate::plan::OutputPlan;
use crate::{Axis, Header, Layout, Source, raw};

/// MATLAB reads no larger variable from version 5.
const LARGEST_V5: usize = (1 << 31) - 1024;

pub fn plan(path: &Path, header: &Header) -> Fallible<OutputPlan> {
    let mut plan = OutputPlan::new(path);
    plan.warn_unless_wkt(&header.metadata);
    plan.warn_if_reordered(&header.layout, Axis::PixelsByCol);
    if bytes(header) > LARGEST_V5 {
        plan.warnings.push("over 2 GiB needs MAT 7.3, which Python reads with h5py".into());
    }
    Ok(plan)
}

pub fn write(pending: &mut PendingFile, header: &Header, source: &dyn Source) -> Fallible<()> {
    match bytes(header) > LARGEST_V5 {
        true => write_v73(pending.path(), header, source),
        false => write_v5(pending.file(), header, source),
    }
}

fn bytes(header: &Header) -> usize {
    header.shape.samples() * header.sample_type.size()
}

fn class(sample_type: SampleType) -> Class {
    let found = CLASSES.into_iter().find(|class| class.sample_type == sample_type);
    found.expect("MATLAB has every type")
}

/// What to write: the cube's name and axes, and the variables beside it.
fn contents(header: &Header) -> (&str, Layout, Vec<(&'static str, Value)>) {
    let layout = header.layout.flattened_as(Axis::PixelsByCol);
    (notes::cube_name(header.variable.as_deref()), layout, workspace::notes_of(header))
}

fn write_v5(file: &mut File, header: &Header, source: &dyn Source) -> Fallible<()> {
    let (name, layout, notes) = contents(header);
    let Class { sample_type, class: code, element, .. } = class(header.sample_type);
    file.write_all(&file_header(1))?;
    file.write_all(&heading(name, &layout.dims(header.shape), code, element, bytes(header)))?;
    raw::write(file, source, Grid { shape: header.shape, order: layout.order(true) }, sample_type)?;
    pad(file, bytes(header))?;
    for (name, value) in notes {
        let (dims, code, element, bytes): (_, _, _, Vec<u8>) = match value {
            Value::Numbers(numbers) => {
                let double = class(SampleType::F64);
                let bytes = numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
                ([1, numbers.len()], double.class, double.element, bytes)
            }
            Value::Texts(texts) => {
                let rows = texts.iter().map(|text| text.chars().collect()).collect();
                let (dims, characters) = characters::matrix(rows, ' ');
                (dims, CHAR_CLASS, UTF8_ELEMENT, String::from_iter(characters).into())
            }
        };
        file.write_all(&heading(name, &dims, code, element, bytes.len()))?;
        file.write_all(&bytes)?;
        pad(file, bytes.len())?;
    }
    Ok(())
}

/// All of an array that comes before its `length` bytes of samples.
fn heading(name: &str, dims: &[usize], class: u32, element: u32, length: usize) -> Vec<u8> {
    let tag = |kind: u32, length: usize| [kind, length as u32].map(u32::to_le_bytes).concat();
    let part = |of: SampleType, bytes: &[u8]| {
        let mut part = [&tag(self::class(of).element, bytes.len()), bytes].concat();
        part.resize(part.len().next_multiple_of(8), 0);
        part
    };
    let dims: Vec<_> = dims.iter().flat_map(|&length| (length as u32).to_le_bytes()).collect();
    let parts = [
        part(SampleType::U32, &tag(class, 0)),
        part(SampleType::I32, &dims),
        part(SampleType::I8, name.as_bytes()),
        tag(element, length),
    ]
    .concat();
    [tag(MATRIX_ELEMENT, parts.len() + length.next_multiple_of(8)), parts].concat()
}

fn pad(file: &mut File, length: usize) -> io::Result<()> {
    file.write_all(&[0; 8][..length.next_multiple_of(8) - length])
}

fn write_v73(path: &Path, header: &Header, source: &dyn Source) -> Fallible<()> {
    let (name, layout, notes) = contents(header);
    let reversed = |dims: &[usize]| dims.iter().rev().copied().collect();
    let mut cube = Field::new(name, reversed(&layout.dims(header.shape)), header.sample_type);
    cube.attributes.set_text("MATLAB_class", class(header.sample_type).name);
    let mut draft = Draft::new(cube, layout.clone(), true);
    for (name, value) in notes {
        match value {
            Value::Numbers(list) => {
                let field = draft.add(name, vec![list.len(), 1], Data::numbers(list));
                field.attributes.set_text("MATLAB_class", "double");
            }
            Value::Texts(texts) => {
                let rows = texts.iter().map(|text| text.encode_utf16().collect()).collect();
                let (dims, units) = characters::matrix(rows, u16::from(b' '));
                let field = draft.add(name, reversed(&dims), Data::numbers(units));
                field.attributes.set_text("MATLAB_class", "char");
                field.attributes.set("MATLAB_int_decode", Data::numbers([2i32]));
            }
        }
    }
    draft.write(header, &[source], |outline, values| {
        hdf5::create(path, &file_header(2), None, outline, values)
    })
}

#[cfg(test)]
mod tests {
    use cubemend_cube::{Metadata, Samples, Shape};

    use super::*;
    use crate::{MemorySource, OpenOptions};

    #[test]
    fn version_7_3_is_read_back() {
        let samples = Samples::new(Shape::new(3, 4, 2), (0..24i16).collect());
        let metadata = Metadata {
            wavelengths: Some(vec![450.0, 550.5]),
            band_names: Some(vec!["blue".into(), "grün".into()]),
            ..Metadata::default()
        };
        let source = MemorySource::new(samples.clone(), metadata.clone());
        let file = tempfile::NamedTempFile::new().unwrap();
        write_v73(file.path(), source.header(), &source).unwrap();
        let back = crate::open(file.path(), &OpenOptions::default()).unwrap();
        assert_eq!(back.header().metadata, metadata);
        assert_eq!(back.read(samples.shape().window()).unwrap(), samples);
    }
}
