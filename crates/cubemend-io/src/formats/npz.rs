//! NumPy's `.npz`: a zip archive with an `.npy` for each variable.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::iter::repeat;
use std::path::{Path, PathBuf};

use cubemend_cube::SampleType;
use npyz::{DType, TypeChar};
use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipArchive, ZipWriter};

use super::npy::{self, Preamble};
use super::workspace::{self, Workspace};
use crate::array::{Array, Axes, Wanted};
use crate::encoding::Encoding;
use crate::error::{Cause, Fallible, refuse};
use crate::notes::{self, Value};
use crate::plan::OutputPlan;
use crate::unpack::{Packed, temporary_file};
use crate::variables::{Kind, Variable};
use crate::{Axis, Header, Source, limits};

pub const MAGIC: &[u8] = b"PK\x03\x04";

impl From<ZipError> for Cause {
    fn from(error: ZipError) -> Self {
        match error {
            ZipError::Io(error) => error.into(),
            error => Self::invalid(format!("the archive cannot be read: {error}")),
        }
    }
}

pub fn open(path: &Path, wanted: Wanted) -> Fallible<Array> {
    let (mut zip, mut members) = (ZipArchive::new(File::open(path)?)?, BTreeMap::new());
    if zip.len() > limits::VARIABLES {
        refuse!("the archive has more than {} members", limits::VARIABLES);
    }
    let mut unread = Vec::new();
    for index in 0..zip.len() {
        let name = zip.name_for_index(index).and_then(|name| name.strip_suffix(".npy"));
        let Some(name) = name.map(String::from) else { continue };
        match Preamble::read(&mut zip.by_index(index)?) {
            Ok(preamble) => drop(members.insert(name, (index, preamble))),
            Err(cause) => unread.push(format!("ignoring {name}: {}", cause.text())),
        }
    }
    if members.is_empty() {
        refuse!("this archive holds no plain NumPy array; if it holds a product, unpack it first");
    }
    let mut array =
        workspace::pick(&Archive { path: path.into(), zip: zip.into(), members }, wanted)?;
    array.header.warnings.extend(unread);
    Ok(array)
}

struct Archive {
    path: PathBuf,
    zip: RefCell<ZipArchive<File>>,
    /// By name: the place in the archive, and the header.
    members: BTreeMap<String, (usize, Preamble)>,
}

/// The characters that each string of an array has room for, if it holds strings.
fn text_width(dtype: &DType) -> Option<usize> {
    let DType::Plain(name) = dtype else { return None };
    (name.type_char() == TypeChar::UnicodeStr).then(|| name.size_field() as usize)
}

/// Copies the `length` bytes that follow the header of a member.
fn copy(mut member: impl Read, preamble: u64, length: u64, out: &mut impl Write) -> Fallible<()> {
    io::copy(&mut member.by_ref().take(preamble), &mut io::sink())?;
    // Only a read past the end checks the checksum.
    if io::copy(&mut member.by_ref().take(length), out)? != length || member.read(&mut [0])? > 0 {
        refuse!("the file is damaged: an array has other bytes than its header calls for");
    }
    Ok(())
}

impl Workspace for Archive {
    fn is_column_major(&self, variable: &Variable) -> bool {
        self.members[&variable.path].1.column_major
    }

    fn variables(&self) -> Vec<Variable> {
        let variable = |(name, (_, preamble)): (&String, &(_, Preamble))| {
            let kind = match &preamble.dtype {
                DType::Plain(name) if name.type_char() == TypeChar::Complex => Kind::Complex,
                _ if preamble.encoding().is_ok() => Kind::Real,
                _ => Kind::Text,
            };
            let dims = preamble.dims.iter().copied().chain(text_width(&preamble.dtype));
            Variable { path: name.clone(), dims: dims.collect(), kind }
        };
        self.members.iter().map(variable).collect()
    }

    fn value(&self, variable: &Variable) -> Fallible<Value> {
        let (index, preamble) = &self.members[&variable.path];
        let width = text_width(&preamble.dtype);
        let encoding = match width {
            Some(_) => Encoding::new(SampleType::U32, preamble.is_big_endian()),
            None => preamble.encoding()?,
        };
        let (mut zip, mut bytes) = (self.zip.borrow_mut(), Vec::new());
        copy(zip.by_index(*index)?, preamble.length, encoding.bytes(&variable.dims), &mut bytes)?;
        let numbers = encoding.numbers(bytes);
        let Some(width) = width else { return Ok(Value::Numbers(numbers)) };
        let text = |codes: &[f64]| {
            let codes = codes.iter().take_while(|&&code| code != 0.0);
            codes.filter_map(|&code| char::from_u32(code as u32)).collect()
        };
        Ok(Value::Texts(numbers.chunks(width.max(1)).map(text).collect()))
    }

    fn array(&self, variable: &Variable, axes: Axes) -> Fallible<Array> {
        let (index, preamble) = &self.members[&variable.path];
        let (encoding, dims) = (preamble.encoding()?, variable.dims.clone());
        let (path, index, start, length) =
            (self.path.clone(), *index, preamble.length, encoding.bytes(&dims));
        let unpack = move |spool: &mut _| {
            copy(ZipArchive::new(File::open(&path)?)?.by_index(index)?, start, length, spool)
        };
        let storage = Packed::new(self.path.metadata()?.len(), encoding, &dims, unpack)?;
        Ok(Array::new(storage, encoding.sample_type, dims, axes))
    }
}

pub fn plan(path: &Path, header: &Header) -> Fallible<OutputPlan> {
    // Writing will need one, after all the work is done.
    temporary_file()?;
    let mut plan = OutputPlan::new(path);
    plan.warn_unless_wkt(&header.metadata);
    plan.warn_if_reordered(&header.layout, Axis::PixelsByRow);
    Ok(plan)
}

/// Writes as `numpy.savez_compressed` does, but without a date.
pub fn write(file: &mut File, header: &Header, source: &dyn Source) -> Fallible<()> {
    // An archive is written from start to end, and a cube may not come in that order.
    let mut cube = temporary_file()?;
    let layout = header.layout.flattened_as(Axis::PixelsByRow);
    npy::write(&mut cube, &Header { layout, ..header.clone() }, &[source])?;
    cube.rewind()?;

    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .last_modified_time(DateTime::default());
    let (mut zip, name) = (ZipWriter::new(file), notes::cube_name(header.variable.as_deref()));
    zip.start_file(format!("{name}.npy"), options.large_file(true))?;
    io::copy(&mut cube, &mut zip)?;
    for (name, value) in workspace::notes_of(header) {
        zip.start_file(format!("{name}.npy"), options)?;
        zip.write_all(&small_array(&value))?;
    }
    zip.finish()?;
    Ok(())
}

/// The `.npy` of a list, or of a scalar if it has one item.
fn small_array(value: &Value) -> Vec<u8> {
    let (descr, count, bytes): (_, _, Vec<u8>) = match value {
        Value::Numbers(numbers) => {
            ("<f8".into(), numbers.len(), numbers.iter().flat_map(|n| n.to_le_bytes()).collect())
        }
        Value::Texts(texts) => {
            let width = texts.iter().map(|text| text.chars().count()).fold(1, usize::max);
            let padded = texts.iter().flat_map(|it| it.chars().chain(repeat('\0')).take(width));
            let bytes = padded.flat_map(|character| u32::from(character).to_le_bytes());
            (format!("<U{width}"), texts.len(), bytes.collect())
        }
    };
    [npy::preamble(&descr, Some(count).filter(|&count| count != 1).as_slice()), bytes].concat()
}
