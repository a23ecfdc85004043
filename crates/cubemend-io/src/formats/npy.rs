//! NumPy's `.npy`: a short header, then one flat array.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use crate::array::{Array, Axes};
use crate::encoding::{Encoding, kind_of};
use crate::error::{Cause, Fallible, refuse};
use crate::grid::Grid;
use crate::guard::guarded;
use crate::plan::{OutputPlan, names_in};
use crate::raw::{self, Bytes, RawArray};
use crate::{Axis, Header, Source, limits};

pub const MAGIC: &[u8] = b"\x93NUMPY";

pub fn open(path: &Path) -> Fallible<Array> {
    let mut file = File::open(path)?;
    let preamble = Preamble::read(&mut file)?;
    let (encoding, Preamble { dims, column_major, length, .. }) = (preamble.encoding()?, preamble);
    let storage = RawArray::new(Bytes::File(file), length, encoding, &dims)?;
    let axes = Axes::Array { column_major, named: None, size: None };
    Ok(Array::new(storage, encoding.sample_type, dims, axes))
}

/// What comes before the samples.
pub struct Preamble {
    pub dtype: DType,
    pub dims: Vec<usize>,
    pub column_major: bool,
    /// In bytes.
    pub length: u64,
}

impl Preamble {
    pub fn read(reader: &mut impl Read) -> Fallible<Self> {
        let bytes = header_bytes(reader)?;
        let header = guarded(|| Ok(NpyHeader::from_reader(&bytes[..])?))
            .map_err(|_| Cause::invalid("the NPY header is damaged"))?;
        if header.shape().len() > limits::AXES {
            refuse!("the array has more than {} axes", limits::AXES);
        }
        Ok(Self {
            dtype: header.dtype(),
            dims: header.shape().iter().map(|&length| length as usize).collect(),
            column_major: header.order() == Order::Fortran,
            length: bytes.len() as u64,
        })
    }

    pub fn is_big_endian(&self) -> bool {
        matches!(&self.dtype, DType::Plain(name) if name.endianness() == Endianness::Big)
    }

    pub fn encoding(&self) -> Fallible<Encoding> {
        let DType::Plain(name) = &self.dtype else {
            refuse!("the array holds records, not plain numbers");
        };
        let kind = match name.type_char() {
            TypeChar::Bool | TypeChar::Uint => 'u',
            TypeChar::Int => 'i',
            TypeChar::Float => 'f',
            TypeChar::Complex => {
                refuse!("the array holds complex numbers, and a cube must be real")
            }
            TypeChar::Object => refuse!("the array holds pickled Python objects, not numbers"),
            _ => refuse!("the array's type {name} is not a number"),
        };
        Encoding::of_kind(kind, name.size_field() as usize, self.is_big_endian())
            .ok_or_else(|| Cause::invalid(format!("the type {name} is not supported")))
    }
}

/// The header, checked so that the parser neither allocates nor recurses on its word.
fn header_bytes(file: &mut impl Read) -> Fallible<Vec<u8>> {
    let mut bytes = vec![0; 12];
    file.read_exact(&mut bytes)?;
    let (start, length) = match bytes[6..] {
        [1, _, a, b, _, _] => (10, u32::from_le_bytes([a, b, 0, 0]) as usize),
        [2 | 3, _, a, b, c, d] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => refuse!("version {} of NPY is not known", bytes[6]),
    };
    if !(2..=limits::NPY_HEADER_BYTES).contains(&length) {
        refuse!("the NPY header claims {length} bytes; the limit is {}", limits::NPY_HEADER_BYTES);
    }
    bytes.resize(start + length, 0);
    file.read_exact(&mut bytes[12..])?;
    // A plain array needs one dictionary and one tuple.
    if bytes[start..].iter().filter(|byte| b"{[(".contains(byte)).count() > 2 {
        refuse!("the array holds records, not plain numbers, or its header is damaged");
    }
    Ok(bytes)
}

pub fn plan(path: &Path, header: &Header) -> OutputPlan {
    let mut plan = OutputPlan::new(path);
    if header.layout.axes().contains(&Axis::PixelsByCol) {
        plan.warnings.push("the pixels stay in MATLAB's order, column after column".into());
    }
    let lost = names_in(&header.metadata);
    if !lost.is_empty() {
        plan.warnings.push(format!("NPY holds only samples, so this is lost: {}", lost.join(", ")));
    }
    plan
}

/// Any further axes come first.
pub fn write(file: &mut File, header: &Header, slices: &[&dyn Source]) -> Fallible<()> {
    let Header { shape, sample_type, ref layout, .. } = *header;
    let descr = format!("<{}{}", kind_of(sample_type), sample_type.size());
    file.write_all(&preamble(&descr, &layout.around(&layout.of_slice()).dims(shape)))?;
    let grid = Grid { shape, order: layout.order(false) };
    slices.iter().try_for_each(|source| raw::write(file, *source, grid, sample_type))
}

/// What comes before the samples of an array in C order.
pub fn preamble(descr: &str, dims: &[usize]) -> Vec<u8> {
    let dims: String = dims.iter().map(|length| format!("{length}, ")).collect();
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({dims})}}");
    // The format asks for samples that start at a multiple of 64 bytes.
    let width = (10 + text.len() + 1).next_multiple_of(64) - 10 - 1;
    let text = format!("{text:width$}\n");
    [MAGIC, &[1, 0], &(text.len() as u16).to_le_bytes(), text.as_bytes()].concat()
}
