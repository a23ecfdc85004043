//! The walk through the tags of a version 5 file, which lists its arrays.
//!
//! Other readers load every variable, allocate whatever a length claims, and pass over a cut-off
//! variable in silence. This one loads only the metadata, and notes where the rest lies.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use cubemend_cube::SampleType;
use flate2::bufread::ZlibDecoder;

use super::codes::{
    CHAR_CLASS, CLASSES, COMPRESSED_ELEMENT, HEADER_BYTES, MATRIX_ELEMENT, STRUCT_CLASS,
    UTF8_ELEMENT, stored_type,
};
use crate::error::{Cause, Fallible, refuse};
use crate::formats::workspace::{Allowance, is_note};
use crate::limits;
use crate::variables::{Kind, Variable};

/// The bytes in the name of a variable or field. MATLAB's own have at most 63 characters.
const LONGEST_NAME: u64 = 255;

/// An array, and where to find it.
pub struct Entry {
    pub variable: Variable,
    /// The type that MATLAB shows, and the one in the file, which may be narrower.
    pub sample_type: SampleType,
    pub stored_type: SampleType,
    pub is_utf8: bool,
    pub element: Element,
    /// Where in that element the samples start, once it is inflated.
    pub start: u64,
    /// The samples, if they are metadata.
    pub bytes: Option<Vec<u8>>,
}

/// A top-level element.
#[derive(Clone, Copy)]
pub struct Element {
    pub offset: u64,
    pub is_compressed: bool,
}

impl Element {
    pub fn open(self, path: &Path) -> io::Result<Box<dyn Read>> {
        let mut file = BufReader::new(File::open(path)?);
        file.seek(SeekFrom::Start(self.offset + if self.is_compressed { 8 } else { 0 }))?;
        Ok(if self.is_compressed { Box::new(ZlibDecoder::new(file)) } else { Box::new(file) })
    }
}

/// Every numeric or character array, also those in the fields of structures.
pub fn entries(path: &Path, big_endian: bool) -> Fallible<Vec<Entry>> {
    let mut file = File::open(path)?;
    let (size, mut offset) = (file.metadata()?.len(), HEADER_BYTES as u64);
    let mut found = Found { entries: Vec::new(), visits: 0, allowance: Allowance::new() };
    while offset + 8 <= size {
        file.seek(SeekFrom::Start(offset))?;
        let (kind, length) = (word(&mut file, big_endian)?, word(&mut file, big_endian)?);
        let end = offset + 8 + u64::from(length);
        if end > size {
            refuse!("the file is cut short: a variable ends at byte {end} of {size}");
        }
        let element = Element { offset, is_compressed: kind == COMPRESSED_ELEMENT };
        let (reader, known) = (element.open(path)?, found.entries.len());
        let mut scan = Scan { reader, big_endian, at: 0, element, found: &mut found };
        scan.matrix(None, if element.is_compressed { u64::MAX } else { end - offset })?;
        if element.is_compressed && scan.found.entries[known..].iter().any(|e| e.bytes.is_some()) {
            // The checksum comes last.
            scan.skip_to(u64::MAX)?;
        }
        offset = end;
    }
    Ok(found.entries)
}

fn word(reader: &mut impl Read, big_endian: bool) -> io::Result<u32> {
    let mut bytes = [0; 4];
    reader.read_exact(&mut bytes)?;
    Ok(if big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
}

fn damaged() -> Cause {
    Cause::invalid("the file is damaged: a variable's tags do not agree")
}

struct Found {
    entries: Vec<Entry>,
    /// How many arrays of any class have been met.
    visits: usize,
    allowance: Allowance,
}

/// A walk through one top-level element.
struct Scan<'a> {
    reader: Box<dyn Read>,
    big_endian: bool,
    at: u64,
    element: Element,
    found: &'a mut Found,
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
        let (start, first) = (self.at, word(&mut self.reader, self.big_endian)?);
        // A short element has its length in the upper half of its type.
        let (kind, length, size) = match first >> 16 {
            0 => (first, u64::from(word(&mut self.reader, self.big_endian)?), 8u64),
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

    /// The contents of the element whose `tag` has just been read.
    fn load(&mut self, tag: &Tag, most: u64) -> Fallible<Vec<u8>> {
        let (mut part, mut bytes) = (self.reader.by_ref().take(tag.length.min(most)), Vec::new());
        if part.read_to_end(&mut bytes)? as u64 != tag.length {
            return Err(damaged());
        }
        self.at += tag.length;
        self.skip_to(tag.end).map(|()| bytes)
    }

    fn contents(&mut self, limit: u64, most: u64) -> Fallible<Vec<u8>> {
        let tag = self.tag(limit)?;
        self.load(&tag, most)
    }

    fn words(&mut self, limit: u64) -> Fallible<Vec<u32>> {
        let bytes = self.contents(limit, 4 * limits::AXES as u64)?;
        bytes.chunks(4).map(|mut bytes| Ok(word(&mut bytes, self.big_endian)?)).collect()
    }

    /// Lists the array that starts here, or the arrays in it, and returns where it ends. A field of
    /// a structure has no name of its own, and is given its `path`.
    fn matrix(&mut self, path: Option<String>, limit: u64) -> Fallible<u64> {
        const COMPLEX: u32 = 0x800;
        self.found.visits += 1;
        if self.found.visits > limits::VARIABLES {
            refuse!("the file has more than {} variables", limits::VARIABLES);
        }
        let tag = self.tag(limit)?;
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
        let name = String::from_utf8_lossy(&self.contents(limit, LONGEST_NAME)?).into_owned();
        let kind = match numeric {
            Some(_) if flags & COMPLEX != 0 => Kind::Complex,
            Some(_) => Kind::Real,
            None => Kind::Text,
        };
        let variable = Variable { path: path.unwrap_or(name), dims, kind };
        if class == STRUCT_CLASS {
            self.fields(&variable, limit)?;
        } else if !variable.path.is_empty() && variable.samples() > 0 {
            self.samples(variable, numeric.map(|class| class.sample_type), limit)?;
        }
        Ok(tag.end)
    }

    /// Adds the entry of an array, which is of text unless it has a `sample_type`.
    fn samples(
        &mut self,
        variable: Variable,
        sample_type: Option<SampleType>,
        limit: u64,
    ) -> Fallible<()> {
        let (data, count) = (self.tag(limit)?, variable.samples() as u64);
        let stored_type = stored_type(data.kind).ok_or_else(damaged)?;
        let size = stored_type.size() as u64;
        if sample_type.is_some() && count.checked_mul(size) != Some(data.length) {
            return Err(damaged());
        }
        let (start, is_loaded) =
            (self.at, is_note(&variable) && self.found.allowance.spend(&variable));
        // No sample or character has more than eight bytes.
        let bytes = is_loaded.then(|| self.load(&data, 8 * count)).transpose()?;
        let (sample_type, element) = (sample_type.unwrap_or(stored_type), self.element);
        let is_utf8 = data.kind == UTF8_ELEMENT;
        let entry = Entry { variable, sample_type, stored_type, is_utf8, element, start, bytes };
        self.found.entries.push(entry);
        Ok(())
    }

    fn fields(&mut self, structure: &Variable, limit: u64) -> Fallible<()> {
        if structure.samples() != 1 || structure.path.split('/').count() > limits::NESTING {
            return Ok(());
        }
        let &[width] = &self.words(limit)?[..] else { return Err(damaged()) };
        for name in self.contents(limit, limits::HEADER_BYTES)?.chunks(width.max(1) as usize) {
            let name = name.split(|&byte| byte == 0).next().unwrap_or(name);
            let path = format!("{}/{}", structure.path, String::from_utf8_lossy(name));
            // Each field has a copy of the names around it.
            if path.len() as u64 > 2 * LONGEST_NAME {
                return Ok(());
            }
            let end = self.matrix(Some(path), limit)?;
            self.skip_to(end)?;
        }
        Ok(())
    }
}
