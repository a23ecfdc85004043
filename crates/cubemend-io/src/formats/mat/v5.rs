//! Reading version 5, in either byte order.

use std::fs;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use cubemend_cube::{SampleType, Samples, Window};

use super::characters;
use super::scan::{self, Element, Entry};
use crate::array::{Array, Axes, Storage};
use crate::encoding::Encoding;
use crate::error::{Fallible, refuse};
use crate::formats::workspace::Workspace;
use crate::grid::Grid;
use crate::notes::Value;
use crate::raw::{Bytes, RawArray};
use crate::unpack::Packed;
use crate::variables::{Kind, Variable};

pub struct File {
    path: PathBuf,
    big_endian: bool,
    entries: Vec<Entry>,
}

impl File {
    pub fn open(path: &Path, big_endian: bool) -> Fallible<Self> {
        Ok(Self { path: path.into(), big_endian, entries: scan::entries(path, big_endian)? })
    }

    /// Nothing stops two variables from having one name.
    fn entry(&self, variable: &Variable) -> &Entry {
        let found = self.entries.iter().find(|entry| entry.variable == *variable);
        found.expect("the variable comes from this file")
    }
}

impl Workspace for File {
    fn is_column_major(&self, _: &Variable) -> bool {
        true
    }

    fn variables(&self) -> Vec<Variable> {
        self.entries.iter().map(|entry| entry.variable.clone()).collect()
    }

    fn value(&self, variable: &Variable) -> Fallible<Value> {
        let entry = self.entry(variable);
        let Some(mut bytes) = entry.bytes.clone() else {
            refuse!("it is too large to be metadata")
        };
        bytes.truncate(bytes.len() - bytes.len() % entry.stored_type.size());
        let encoding = Encoding::new(entry.stored_type, self.big_endian);
        let text = match variable.kind {
            Kind::Text if entry.is_utf8 => String::from_utf8_lossy(&bytes).chars().collect(),
            Kind::Text => characters::of_codes(encoding.numbers(bytes)),
            _ => return Ok(Value::Numbers(encoding.numbers(bytes))),
        };
        Ok(characters::rows(&text, &variable.dims))
    }

    fn array(&self, variable: &Variable, axes: Axes) -> Fallible<Array> {
        let &Entry { sample_type, stored_type, element, start, .. } = self.entry(variable);
        let (encoding, dims) = (Encoding::new(stored_type, self.big_endian), variable.dims.clone());
        let file = fs::File::open(&self.path)?;
        let stored: Box<dyn Storage> = if element.is_compressed {
            let (path, span) = (self.path.clone(), start..start + encoding.bytes(&dims));
            let unpack = move |spool: &mut _| inflate(&path, element, &span, spool);
            Box::new(Packed::new(file.metadata()?.len(), encoding, &dims, unpack)?)
        } else {
            Box::new(RawArray::new(Bytes::File(file), element.offset + start, encoding, &dims)?)
        };
        Ok(Array::new(Widened { stored, sample_type }, sample_type, dims, axes))
    }
}

/// Copies `span` of a compressed `element`.
fn inflate(path: &Path, element: Element, span: &Range<u64>, out: &mut impl Write) -> Fallible<()> {
    let (mut reader, length) = (element.open(path)?, span.end - span.start);
    io::copy(&mut reader.by_ref().take(span.start), &mut io::sink())?;
    if io::copy(&mut reader.by_ref().take(length), out)? != length {
        refuse!("the file is cut short");
    }
    // The checksum comes last.
    io::copy(&mut reader, &mut io::sink())?;
    Ok(())
}

/// Samples that MATLAB may have stored in a narrower type than their own, as it does whole doubles.
struct Widened {
    stored: Box<dyn Storage>,
    sample_type: SampleType,
}

impl Storage for Widened {
    fn read(&self, grid: Grid, window: Window) -> Fallible<Samples> {
        Ok(self.stored.read(grid, window)?.cast(self.sample_type))
    }
}
