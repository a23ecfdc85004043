//! The header, as the netCDF users' guide specifies it. All numbers are big-endian.

use std::collections::HashSet;
use std::io::{Read, Take};

use cubemend_cube::{SampleType, Samples, Shape};

use crate::encoding::Encoding;
use crate::error::{Cause, Fallible, refuse};
use crate::formats::tree::{Attributes, Data};
use crate::limits;
use crate::text::strings;

const DIMENSIONS: u64 = 10;
const VARIABLES: u64 = 11;
const ATTRIBUTES: u64 = 12;
/// netCDF's own limit.
const RANK: usize = 1024;

#[derive(Clone, Debug, PartialEq)]
pub struct Header {
    /// 1 has offsets of 32 bits, 2 of 64, and 5 also counts of 64.
    version: u8,
    records: usize,
    /// Names and lengths. That of the unlimited dimension is 0.
    pub dimensions: Vec<(String, usize)>,
    pub attributes: Vec<Attribute>,
    pub variables: Vec<Variable>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    pub dimensions: Vec<usize>,
    pub attributes: Vec<Attribute>,
    pub element: Element,
    /// Redundant, and wrong for a large variable, so it is only handed on.
    stated_bytes: u64,
    pub begin: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Attribute {
    name: String,
    element: Element,
    bytes: Vec<u8>,
}

/// A type, by its place in [`Element::ALL`]. Its code is one more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element(usize);

impl Element {
    const TEXT: Self = Self(1);
    const ALL: [SampleType; 11] = {
        use SampleType::*;
        [I8, U8, I16, I32, F32, F64, U8, U16, U32, I64, U64]
    };

    pub fn sample_type(self) -> SampleType {
        Self::ALL[self.0]
    }

    pub fn is_text(self) -> bool {
        self == Self::TEXT
    }
}

impl Attribute {
    pub fn decode(list: &[Self]) -> Attributes {
        let decode = |Self { name, element, bytes }: &Self| {
            let sample_type = element.sample_type();
            let data = if element.is_text() {
                Data::text(strings(bytes, bytes.len()).concat())
            } else {
                let shape = Shape::new(1, 1, bytes.len() / sample_type.size());
                let mut samples = Samples::zeros(shape, sample_type);
                samples.bytes_mut().copy_from_slice(bytes);
                Encoding::new(sample_type, true).swap(samples.bytes_mut());
                Data::Numbers(samples)
            };
            (name.clone(), data)
        };
        Attributes(list.iter().map(decode).collect())
    }

    /// Replaces or adds each of `attributes` in `list`.
    pub fn set_all(list: &mut Vec<Self>, attributes: &Attributes) {
        for (name, data) in &attributes.0 {
            let (element, mut bytes) = match data {
                Data::Texts(texts) => (Element::TEXT, texts.join("\n").into_bytes()),
                Data::Numbers(samples) => {
                    let place = Element::ALL.iter().rposition(|&it| it == samples.sample_type());
                    (Element(place.expect("every type is listed")), samples.bytes().into())
                }
            };
            Encoding::new(element.sample_type(), true).swap(&mut bytes);
            let new = Self { name: name.clone(), element, bytes };
            match list.iter_mut().find(|old| old.name == *name) {
                Some(old) => *old = new,
                None => list.push(new),
            }
        }
    }
}

impl Header {
    /// Reads the header of a file of `size` bytes, and checks that every variable lies within them.
    pub fn read(file: impl Read, size: u64) -> Fallible<Self> {
        let mut parser = Parser { file: file.take(limits::HEADER_BYTES), version: 1 };
        parser.version = parser.padded(4)?[3];
        let records = parser.count()?;
        let mut header = Self {
            version: parser.version,
            records,
            dimensions: parser.list(DIMENSIONS, |parser| Ok((parser.name()?, parser.count()?)))?,
            attributes: parser.list(ATTRIBUTES, Parser::attribute)?,
            variables: parser.list(VARIABLES, Parser::variable)?,
        };
        let (length, mut names) = (limits::HEADER_BYTES - parser.file.limit(), HashSet::new());
        for Variable { name, dimensions, begin, .. } in &header.variables {
            let is_sound = |(axis, &id): (usize, &usize)| {
                header.dimensions.get(id).is_some_and(|(_, length)| *length > 0 || axis == 0)
            };
            if !dimensions.iter().enumerate().all(is_sound)
                || *begin < length
                || !names.insert(name)
            {
                refuse!("the file is damaged: its variable {name} makes no sense");
            }
        }
        let record_bytes = header.record_bytes();
        // A file that was written as a stream leaves the count open.
        if records as u64 == u64::MAX >> (64 - 8 * widths(header.version).0) {
            let begins =
                header.variables.iter().filter(|it| header.is_record(it)).map(|it| it.begin);
            let room = begins.min().map_or(0, |first| size.saturating_sub(first));
            header.records = (room / record_bytes.max(1)) as usize;
        }
        for variable in &header.variables {
            let count = if header.is_record(variable) { header.records as u64 } else { 1 };
            let Some(earlier) = count.checked_sub(1) else { continue };
            let last = earlier.saturating_mul(record_bytes).saturating_add(variable.begin);
            let needed = last.saturating_add(header.bytes(variable));
            if needed > size {
                refuse!("the header calls for {needed} bytes, but the file has only {size}");
            }
        }
        Ok(header)
    }

    pub fn variable(&self, name: &str) -> Fallible<&Variable> {
        let found = self.variables.iter().find(|variable| variable.name == name);
        found.ok_or_else(|| Cause::invalid(format!("the variable {name} is gone")))
    }

    pub fn dims(&self, variable: &Variable) -> Vec<usize> {
        let length = |&id: &usize| Some(self.dimensions[id].1).filter(|&length| length > 0);
        variable.dimensions.iter().map(|id| length(id).unwrap_or(self.records)).collect()
    }

    /// Whether its first axis is the unlimited one.
    pub fn is_record(&self, variable: &Variable) -> bool {
        variable.dimensions.first().is_some_and(|&id| self.dimensions[id].1 == 0)
    }

    /// The bytes in a variable, or in one record of it.
    fn bytes(&self, variable: &Variable) -> u64 {
        let dims = &self.dims(variable)[self.is_record(variable).into()..];
        Encoding::new(variable.element.sample_type(), true).bytes(dims)
    }

    /// The bytes from one record to the next. Only a lone variable is not padded.
    pub fn record_bytes(&self) -> u64 {
        let variables = self.variables.iter().filter(|variable| self.is_record(variable));
        match variables.map(|variable| self.bytes(variable)).collect::<Vec<_>>()[..] {
            [only] => only,
            ref all => {
                all.iter().fold(0, |sum: u64, own| sum.saturating_add(own.saturating_add(3) & !3))
            }
        }
    }

    /// Moves the variables, which begin at `start`, until the header fits. Returns how far.
    pub fn make_room(&mut self, start: u64) -> u64 {
        let distance = |header: &Self| {
            (header.encode().len() as u64).saturating_sub(start).next_multiple_of(4)
        };
        let last = self.variables.iter().map(|variable| variable.begin).max().unwrap_or(0);
        if self.version == 1 && last + distance(self) > i32::MAX as u64 {
            self.version = 2;
        }
        let distance = distance(self);
        self.variables.iter_mut().for_each(|variable| variable.begin += distance);
        distance
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out =
            Printer { bytes: vec![b'C', b'D', b'F', self.version], version: self.version };
        out.count(self.records);
        out.list(DIMENSIONS, &self.dimensions, |out, (name, length)| {
            out.name(name);
            out.count(*length);
        });
        out.list(ATTRIBUTES, &self.attributes, Printer::attribute);
        out.list(VARIABLES, &self.variables, Printer::variable);
        out.bytes
    }
}

/// The bytes in a count, and in an offset.
fn widths(version: u8) -> (usize, usize) {
    (if version == 5 { 8 } else { 4 }, if version == 1 { 4 } else { 8 })
}

struct Parser<R> {
    file: Take<R>,
    version: u8,
}

impl<R: Read> Parser<R> {
    /// Takes memory only for what the file really has.
    fn padded(&mut self, length: usize) -> Fallible<Vec<u8>> {
        let (mut bytes, padded) = (Vec::new(), length.saturating_add(3) & !3);
        if self.file.by_ref().take(padded as u64).read_to_end(&mut bytes)? < padded {
            refuse!("the header is cut short, or longer than {} bytes", limits::HEADER_BYTES);
        }
        bytes.truncate(length);
        Ok(bytes)
    }

    fn number(&mut self, width: usize) -> Fallible<u64> {
        Ok(self.padded(width)?.into_iter().fold(0, |number, byte| number << 8 | u64::from(byte)))
    }

    fn count(&mut self) -> Fallible<usize> {
        Ok(self.number(widths(self.version).0)? as usize)
    }

    fn name(&mut self) -> Fallible<String> {
        let length = self.count()?;
        Ok(String::from_utf8_lossy(&self.padded(length)?).into())
    }

    fn element(&mut self) -> Fallible<Element> {
        match self.number(4)? as usize {
            code @ 1..=11 => Ok(Element(code - 1)),
            code => refuse!("the file is damaged: netCDF has no type {code}"),
        }
    }

    fn list<T>(&mut self, tag: u64, item: impl Fn(&mut Self) -> Fallible<T>) -> Fallible<Vec<T>> {
        let (found, count) = (self.number(4)?, self.count()?);
        if (found != tag && count > 0) || count > limits::VARIABLES {
            refuse!("the file is damaged: a list in its header makes no sense");
        }
        (0..count).map(|_| item(self)).collect()
    }

    fn attribute(&mut self) -> Fallible<Attribute> {
        let (name, element, count) = (self.name()?, self.element()?, self.count()?);
        let bytes = self.padded(count.saturating_mul(element.sample_type().size()))?;
        Ok(Attribute { name, element, bytes })
    }

    fn variable(&mut self) -> Fallible<Variable> {
        let (name, rank) = (self.name()?, self.count()?);
        if rank > RANK {
            refuse!("the file is damaged: {name} has {rank} axes");
        }
        Ok(Variable {
            name,
            dimensions: (0..rank).map(|_| self.count()).collect::<Fallible<_>>()?,
            attributes: self.list(ATTRIBUTES, Self::attribute)?,
            element: self.element()?,
            stated_bytes: self.count()? as u64,
            begin: self.number(widths(self.version).1)?,
        })
    }
}

struct Printer {
    bytes: Vec<u8>,
    version: u8,
}

impl Printer {
    fn padded(&mut self, bytes: &[u8]) {
        self.bytes.extend(bytes);
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
    }

    fn number(&mut self, number: u64, width: usize) {
        self.bytes.extend(&number.to_be_bytes()[8 - width..]);
    }

    fn count(&mut self, count: usize) {
        self.number(count as u64, widths(self.version).0);
    }

    fn name(&mut self, name: &str) {
        self.count(name.len());
        self.padded(name.as_bytes());
    }

    fn list<T>(&mut self, tag: u64, items: &[T], item: impl Fn(&mut Self, &T)) {
        self.number(if items.is_empty() { 0 } else { tag }, 4);
        self.count(items.len());
        items.iter().for_each(|it| item(self, it));
    }

    fn attribute(&mut self, Attribute { name, element, bytes }: &Attribute) {
        self.name(name);
        self.number(element.0 as u64 + 1, 4);
        self.count(bytes.len() / element.sample_type().size());
        self.padded(bytes);
    }

    fn variable(&mut self, variable: &Variable) {
        self.name(&variable.name);
        self.count(variable.dimensions.len());
        variable.dimensions.iter().for_each(|&id| self.count(id));
        self.list(ATTRIBUTES, &variable.attributes, Self::attribute);
        self.number(variable.element.0 as u64 + 1, 4);
        self.count(variable.stated_bytes as usize);
        self.number(variable.begin, widths(self.version).1);
    }
}
