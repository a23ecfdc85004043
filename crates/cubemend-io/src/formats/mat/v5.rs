//! Reading version 5.
//!
//! `matrw` decodes the variables. Given a whole file, it would load them all, allocate whatever a
//! length claims, and pass over a cut-off variable in silence. So the file's tags are checked
//! first, and it is handed one sound variable at a time. A cube that is stored in its own type
//! needs no decoding, and is read from where it lies.

use std::fs;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use cubemend_cube::SampleType;
use flate2::bufread::ZlibDecoder;
use matrw::{MatVariable, MatlabType};

use super::codes::{
    CHAR_CLASS, CLASSES, COMPRESSED_ELEMENT, HEADER_BYTES, MATRIX_ELEMENT, STRUCT_CLASS,
    file_header,
};
use super::workspace::{Workspace, texts};
use crate::array::{Array, Axes};
use crate::encoding::Encoding;
use crate::error::{Cause, Fallible, refuse};
use crate::guard::guarded;
use crate::limits;
use crate::notes::Value;
use crate::raw::{Bytes, RawArray};
use crate::unpack::Packed;
use crate::variables::{Kind, Variable};

pub struct File {
    size: u64,
    entries: Vec<Entry>,
}

/// A variable, and where to find it.
#[derive(Clone)]
struct Entry {
    variable: Variable,
    sample_type: SampleType,
    origin: Origin,
    /// Its bytes in the top-level element, once that is inflated.
    span: Range<u64>,
    /// Where in that element the samples start, unless MATLAB stored them in a narrower type.
    plain: Option<u64>,
}

/// A top-level element.
#[derive(Clone)]
struct Origin {
    path: PathBuf,
    offset: u64,
    compressed: bool,
}

impl Origin {
    fn open(&self) -> io::Result<Box<dyn Read>> {
        let mut file = BufReader::new(fs::File::open(&self.path)?);
        file.seek(SeekFrom::Start(self.offset + if self.compressed { 8 } else { 0 }))?;
        Ok(if self.compressed { Box::new(ZlibDecoder::new(file)) } else { Box::new(file) })
    }

    /// Copies `span` of the element, once that is inflated.
    fn copy(&self, span: &Range<u64>, out: &mut impl Write) -> Fallible<()> {
        let (mut reader, length) = (self.open()?, span.end - span.start);
        io::copy(&mut reader.by_ref().take(span.start), &mut io::sink())?;
        if io::copy(&mut reader.by_ref().take(length), out)? != length {
            refuse!("the file is cut short");
        }
        if self.compressed {
            // The checksum comes last.
            io::copy(&mut reader, &mut io::sink())?;
        }
        Ok(())
    }
}

impl File {
    pub fn open(path: &Path) -> Fallible<Self> {
        let mut file = fs::File::open(path)?;
        let (size, mut offset, mut entries) = (file.metadata()?.len(), HEADER_BYTES as u64, vec![]);
        while offset + 8 <= size {
            file.seek(SeekFrom::Start(offset))?;
            let (kind, length) = (word(&mut file)?, u64::from(word(&mut file)?));
            if offset + 8 + length > size {
                let end = offset + 8 + length;
                refuse!("the file is cut short: a variable ends at byte {end} of {size}");
            }
            let origin =
                Origin { path: path.into(), offset, compressed: kind == COMPRESSED_ELEMENT };
            let limit = if origin.compressed { u64::MAX } else { 8 + length };
            let mut scan = Scan { reader: origin.open()?, at: 0, origin, entries: &mut entries };
            scan.matrix(None, limit)?;
            offset += 8 + length;
        }
        Ok(Self { size, entries })
    }

    fn entry(&self, variable: &Variable) -> &Entry {
        let found = self.entries.iter().find(|entry| entry.variable.path == variable.path);
        found.expect("the variable comes from this file")
    }
}

impl Workspace for File {
    fn variables(&self) -> Vec<Variable> {
        self.entries.iter().map(|entry| entry.variable.clone()).collect()
    }

    fn value(&self, variable: &Variable) -> Fallible<Value> {
        let values = guarded(|| self.entry(variable).decode())?;
        if let MatlabType::UTF8(characters) | MatlabType::UTF16(characters) = &values {
            return Ok(texts(characters, &variable.dims));
        }
        let mut bytes = Vec::new();
        write_numbers(values, &mut bytes)?;
        Ok(Value::Numbers(Encoding::native(self.entry(variable).sample_type).numbers(bytes)))
    }

    fn array(&self, variable: &Variable, axes: Axes) -> Fallible<Array> {
        let (entry, dims) = (self.entry(variable).clone(), variable.dims.clone());
        let (sample_type, Origin { path, offset, compressed }) = (entry.sample_type, &entry.origin);
        let little_endian = Encoding::new(sample_type, false);
        let bytes = little_endian.bytes(&dims);
        Ok(match entry.plain {
            Some(start) if !compressed => {
                let file = Bytes::File(fs::File::open(path)?);
                let storage = RawArray::new(file, offset + start, little_endian, &dims)?;
                Array::new(storage, sample_type, dims, axes)
            }
            Some(start) => {
                let unpack = move |spool: &mut _| entry.origin.copy(&(start..start + bytes), spool);
                let storage = Packed::new(self.size, little_endian, &dims, unpack)?;
                Array::new(storage, sample_type, dims, axes)
            }
            None if bytes > limits::DECODED_BYTES => {
                refuse!("{} is too large for MAT version 5; save it with -v7.3", variable.path)
            }
            None => {
                let unpack = move |spool: &mut _| write_numbers(entry.decode()?, spool);
                let storage = Packed::new(self.size, Encoding::native(sample_type), &dims, unpack)?;
                let mut array = Array::new(storage, sample_type, dims, axes);
                array.header.streams = false;
                array
            }
        })
    }
}

impl Entry {
    fn decode(&self) -> Fallible<MatlabType> {
        let mut bytes = file_header(1);
        self.origin.copy(&self.span, &mut bytes)?;
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        let file = matrw::load_matfile_from_u8(&bytes).ok();
        match file.and_then(|file| file.into_iter().next()) {
            Some((_, MatVariable::NumericArray(array))) => Ok(array.value),
            _ => refuse!("{} cannot be decoded", self.variable.path),
        }
    }
}

fn write_numbers(values: MatlabType, out: &mut impl Write) -> Fallible<()> {
    macro_rules! write_any {
        ($($variant:ident)*) => {
            match values {
                $(MatlabType::$variant(values) => out.write_all(bytemuck::cast_slice(&values))?,)*
                _ => refuse!("the variable holds text, not numbers"),
            }
        };
    }
    write_any!(U8 I8 U16 I16 U32 I32 U64 I64 F32 F64 BOOL);
    Ok(())
}

fn word(reader: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    reader.read_exact(&mut bytes)?;
    Ok(u32::from_le_bytes(bytes))
}

fn damaged() -> Cause {
    Cause::invalid("the file is damaged: a variable's tags do not agree")
}

/// A walk through the tags of one top-level element.
struct Scan<'a> {
    reader: Box<dyn Read>,
    at: u64,
    origin: Origin,
    entries: &'a mut Vec<Entry>,
}

/// The tag of a data element, whose contents end at `end`, padding included.
struct Tag {
    kind: u32,
    length: u64,
    end: u64,
}

impl Scan<'_> {
    /// Reads a tag whose contents must end by `limit`.
    fn tag(&mut self, limit: u64) -> Fallible<Tag> {
        let (start, first) = (self.at, word(&mut self.reader)?);
        // A short element has its length in the upper half of its type.
        let (kind, length, size) = match first >> 16 {
            0 => (first, u64::from(word(&mut self.reader)?), 8u64),
            short @ 1..=4 => (first & 0xffff, short.into(), 4),
            _ => return Err(damaged()),
        };
        self.at += size;
        let end = start + (size + length).next_multiple_of(8);
        if self.at + length <= limit { Ok(Tag { kind, length, end }) } else { Err(damaged()) }
    }

    fn skip_to(&mut self, end: u64) -> Fallible<()> {
        let gap = end.saturating_sub(self.at);
        self.at += io::copy(&mut self.reader.by_ref().take(gap), &mut io::sink())?;
        Ok(())
    }

    fn contents(&mut self, limit: u64) -> Fallible<Vec<u8>> {
        let (tag, mut bytes) = (self.tag(limit)?, Vec::new());
        let mut part = self.reader.by_ref().take(tag.length.min(limits::HEADER_BYTES));
        if part.read_to_end(&mut bytes)? as u64 != tag.length {
            return Err(damaged());
        }
        self.at += tag.length;
        self.skip_to(tag.end).map(|()| bytes)
    }

    fn words(&mut self, limit: u64) -> Fallible<Vec<u32>> {
        Ok(self.contents(limit)?.as_chunks().0.iter().map(|&w| u32::from_le_bytes(w)).collect())
    }

    /// Lists the array that starts here, or the arrays in it, and returns where it ends. A field of
    /// a structure has no name of its own, and is given its `path`.
    fn matrix(&mut self, path: Option<String>, limit: u64) -> Fallible<u64> {
        const COMPLEX: u32 = 0x800;
        let (start, tag) = (self.at, self.tag(limit)?);
        if tag.length == 0 {
            return Ok(tag.end);
        } else if tag.kind != MATRIX_ELEMENT {
            return Err(damaged());
        }
        let limit = self.at + tag.length;
        let &[flags, _] = &self.words(limit)?[..] else { return Err(damaged()) };
        let class = flags & 0xff;
        let numeric = CLASSES.into_iter().find(|known| known.class == class);
        if numeric.is_none() && ![STRUCT_CLASS, CHAR_CLASS].contains(&class) {
            return Ok(tag.end);
        }
        let dims = self.words(limit)?.into_iter().map(|length| length as usize).collect();
        let name = String::from_utf8_lossy(&self.contents(limit)?).into_owned();
        let kind = match numeric {
            Some(_) if flags & COMPLEX != 0 => Kind::Complex,
            Some(_) => Kind::Real,
            None => Kind::Text,
        };
        let variable = Variable { path: path.unwrap_or(name), dims, kind };
        if class == STRUCT_CLASS {
            self.fields(&variable, limit)?;
        } else if !variable.path.is_empty() && variable.samples() > 0 {
            let data = self.tag(limit)?;
            let stored = CLASSES.into_iter().find(|known| known.element == data.kind);
            let count = stored.map(|stored| data.length / stored.sample_type.size() as u64);
            if numeric.is_some() && count != Some(variable.samples() as u64) {
                return Err(damaged());
            }
            let sample_type = numeric.map_or(SampleType::U16, |class| class.sample_type);
            // Whatever follows the real part stays unchecked, so `matrw` must not see it.
            let (origin, span) = (self.origin.clone(), start..data.end.min(limit));
            let plain = numeric.filter(|class| class.element == data.kind).map(|_| self.at);
            self.add(Entry { variable, sample_type, origin, span, plain })?;
        }
        Ok(tag.end)
    }

    fn add(&mut self, entry: Entry) -> Fallible<()> {
        if self.entries.len() == limits::VARIABLES {
            refuse!("the file has more than {} variables", limits::VARIABLES);
        }
        self.entries.push(entry);
        Ok(())
    }

    fn fields(&mut self, structure: &Variable, limit: u64) -> Fallible<()> {
        if structure.samples() != 1 || structure.path.split('/').count() > limits::NESTING {
            return Ok(());
        }
        let &[width] = &self.words(limit)?[..] else { return Err(damaged()) };
        for name in self.contents(limit)?.chunks(width.max(1) as usize) {
            let name =
                String::from_utf8_lossy(name.split(|&byte| byte == 0).next().unwrap_or(name));
            let end = self.matrix(Some(format!("{}/{name}", structure.path)), limit)?;
            self.skip_to(end)?;
        }
        Ok(())
    }
}
