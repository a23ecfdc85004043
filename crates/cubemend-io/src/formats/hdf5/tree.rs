//! The datasets and attributes of a file.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::Path;

use hdf5_pure::{AttrValue, Dataset, Datatype, DatatypeByteOrder, Group, Layout, ReadSeekSource};

use super::attributes::is_unsigned;
use crate::array::{Array, Axes};
use crate::encoding::Encoding;
use crate::error::{Fallible, refuse};
use crate::limits;
use crate::notes::Value;
use crate::raw::{Bytes, RawArray};
use crate::unpack::{Packed, Spool, check_expansion};
use crate::variables::{Kind, Variable};

/// The bytes that are unpacked at a time.
const SLAB: u64 = 64 << 20;

pub struct Tree {
    file: hdf5_pure::File,
    path: std::path::PathBuf,
    variables: Vec<Variable>,
}

impl Tree {
    pub fn open(path: &Path) -> Fallible<Self> {
        // Not opened by path, which would take a lock that some network file systems refuse.
        let source = ReadSeekSource::new(fs::File::open(path)?).map_err(hdf5_pure::Error::from)?;
        let file = hdf5_pure::File::from_source(source)?;
        // The end may have held only attributes, whose loss nothing else would show.
        let (size, stated) = (file.file_size(), file.superblock().eof_address);
        if size < stated {
            refuse!("the file is truncated: it has {size} of its {stated} bytes");
        }
        let mut tree = Self { file, path: path.into(), variables: Vec::new() };
        tree.walk(&tree.file.root(), "", &mut 0)?;
        tree.variables.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(tree)
    }

    /// Links can form a cycle, which the limits cut short.
    fn walk(&mut self, group: &Group, prefix: &str, seen: &mut usize) -> Fallible<()> {
        let (datasets, groups) = (group.iter_datasets()?, group.iter_groups()?);
        *seen += datasets.len() + groups.len();
        if *seen > limits::VARIABLES {
            refuse!("the file has more than {} variables and groups", limits::VARIABLES);
        }
        for (name, dataset) in datasets {
            let Some(kind) = dataset.datatype().ok().as_ref().and_then(kind) else { continue };
            self.variables.push(Variable {
                path: [prefix, &name].concat(),
                dims: dims(&dataset)?,
                kind,
            });
        }
        if prefix.matches('/').count() < limits::NESTING {
            for (name, group) in groups {
                self.walk(&group, &format!("{prefix}{name}/"), seen)?;
            }
        }
        Ok(())
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    pub fn variable(&self, path: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.path == path)
    }

    /// The attributes of a dataset or group that are numbers or text. The root's path is empty.
    pub fn attributes(&self, path: &str) -> BTreeMap<String, Value> {
        let attributes = match path {
            "" => self.file.root().attrs(),
            _ => (self.file.dataset(path).and_then(|dataset| dataset.attrs()))
                .or_else(|_| self.file.group(path)?.attrs()),
        };
        let convert = |(name, value): (String, AttrValue)| {
            let numbers = (value.to_f64s())
                .or_else(|| Some(value.to_i64s()?.into_iter().map(|n| n as f64).collect()))
                .or_else(|| Some(value.to_u64s()?.into_iter().map(|n| n as f64).collect()));
            let texts = || Some(Value::Texts(value.as_strings()?.to_vec()));
            Some((name, numbers.map(Value::Numbers).or_else(texts)?))
        };
        attributes.into_iter().flatten().filter_map(convert).collect()
    }

    /// All of a small dataset.
    pub fn value(&self, path: &str) -> Fallible<Value> {
        let dataset = self.file.dataset(path)?;
        let block = dataset.chunk_shape()?.unwrap_or_default();
        for shape in [dataset.shape()?, block] {
            let size = dataset.element_size()?;
            if shape.into_iter().fold(size, u64::saturating_mul) > limits::HEADER_BYTES {
                refuse!("{path} is too large to be metadata");
            }
        }
        Ok(match encoding(&dataset.datatype()?) {
            Some(encoding) => Value::Numbers(encoding.numbers(dataset.read_raw()?)),
            None => Value::Texts(dataset.read_string()?),
        })
    }

    /// Where the samples of a dataset start, if they lie in one run just as they would be written.
    pub fn plain_address(&self, path: &str) -> Fallible<Option<u64>> {
        let dataset = self.file.dataset(path)?;
        Ok(match (dataset.layout()?, encoding(&dataset.datatype()?)) {
            (
                Layout::Contiguous { address, .. },
                Some(Encoding { big_endian: false, half: false, .. }),
            ) => address,
            _ => None,
        })
    }

    pub fn array(&self, path: &str, axes: Axes) -> Fallible<Array> {
        let dataset = self.file.dataset(path)?;
        let (dims, file) = (dims(&dataset)?, fs::File::open(&self.path)?);
        let mut datatype = dataset.datatype()?;
        if let Datatype::FixedPoint { layout, .. } = &mut datatype {
            layout.signed &= !is_unsigned(&self.attributes(path));
        }
        let Some(encoding) = encoding(&datatype) else {
            refuse!("the number type of {path} is not supported");
        };
        let (sample_type, file_size) = (encoding.sample_type, file.metadata()?.len());
        let block = match dataset.layout()? {
            Layout::Contiguous { address: Some(address), size } => {
                if size != encoding.bytes(&dims) {
                    refuse!("the file is damaged: the shape of {path} does not match its bytes");
                }
                let storage = RawArray::new(Bytes::File(file), address, encoding, &dims)?;
                return Ok(Array::new(storage, sample_type, dims, axes));
            }
            Layout::Virtual => refuse!("{path} is a virtual dataset, which is not supported"),
            Layout::Chunked { chunk_shape, .. } => {
                chunk_shape.iter().map(|&n| n as usize).collect()
            }
            _ => vec![1],
        };
        check_expansion(file_size, encoding.bytes(&block))?;
        let layer = encoding.bytes(dims.get(1..).unwrap_or_default()).max(1);
        if layer.max(encoding.bytes(&block)) > limits::DECODED_BYTES {
            refuse!("{path} has chunks or layers of over {} bytes", limits::DECODED_BYTES);
        }
        let step = step(&dims, &block, layer, encoding);
        let layers = dims.first().copied().unwrap_or(1) as u64;
        let unpack = move |spool: &mut Spool| {
            for first in (0..layers).step_by(step as usize) {
                spool.write_all(&dataset.read_raw_rows(first, step)?)?;
            }
            Ok(())
        };
        let storage = Packed::new(file_size, encoding, &dims, unpack)?;
        let mut array = Array::new(storage, sample_type, dims, axes);
        array.header.streams = step * layer <= SLAB;
        Ok(array)
    }
}

/// How many layers along the first axis to unpack at once: whole chunks, so that each is decoded
/// once, unless a row of many small chunks would take too much memory.
fn step(dims: &[usize], chunk: &[usize], layer: u64, encoding: Encoding) -> u64 {
    let height =
        chunk.first().copied().unwrap_or(1).clamp(1, dims.first().map_or(1, |&n| n.max(1)));
    match SLAB / layer / height as u64 {
        0 if encoding.bytes(chunk) > SLAB => height as u64,
        0 => (SLAB / layer).max(1),
        chunks => chunks * height as u64,
    }
}

fn dims(dataset: &Dataset) -> Fallible<Vec<usize>> {
    Ok(dataset.shape()?.into_iter().map(|length| length as usize).collect())
}

fn kind(datatype: &Datatype) -> Option<Kind> {
    match datatype {
        Datatype::FixedPoint { .. } | Datatype::FloatingPoint { .. } => Some(Kind::Real),
        Datatype::Enumeration { base_type, .. } => kind(base_type),
        Datatype::String { .. } | Datatype::VariableLength { .. } => Some(Kind::Text),
        Datatype::Compound { members, .. } => match &members[..] {
            [real, _] if ["r", "real"].contains(&real.name.as_str()) => Some(Kind::Complex),
            _ => None,
        },
        _ => None,
    }
}

/// The encoding of a number that fills its bytes in the usual way.
fn encoding(datatype: &Datatype) -> Option<Encoding> {
    let (kind, size, order) = match datatype {
        Datatype::Enumeration { base_type, .. } => return encoding(base_type),
        Datatype::FixedPoint { size, byte_order, layout }
            if u32::from(layout.bit_precision) == size.checked_mul(8)? =>
        {
            (if layout.signed { 'i' } else { 'u' }, size, byte_order)
        }
        Datatype::FloatingPoint { size, byte_order, layout }
            if [(2, 10), (4, 23), (8, 52)].contains(&(*size, layout.mantissa_size)) =>
        {
            ('f', size, byte_order)
        }
        _ => return None,
    };
    let big_endian = match order {
        DatatypeByteOrder::LittleEndian => false,
        DatatypeByteOrder::BigEndian => true,
        _ => return None,
    };
    Encoding::of_kind(kind, *size as usize, big_endian)
}
