//! What the document of an array says, in either version.

use cubemend_cube::{SampleType, with_sample_type};
use serde_json::Value;

use super::array::{Array, Shards};
use super::attributes::{self, DIMENSIONS, FILL};
use super::codec::{Chain, Codec};
use super::documents::{self, Version};
use crate::encoding::{Encoding, kind_of};
use crate::error::{Cause, Fallible, refuse};
use crate::formats::tree::{Data, Field};
use crate::limits;
use crate::variables::Kind;

/// NumPy's own limit.
const RANK: usize = 64;

/// What an array holds.
#[derive(Clone, Copy, Debug)]
pub enum Element {
    Number(Encoding),
    /// Strings of this many bytes, in UTF-32 if `wide`.
    Padded {
        size: usize,
        wide: bool,
    },
    /// Strings that each come with their length.
    Counted,
}

impl Element {
    pub fn size(self) -> usize {
        match self {
            Self::Number(encoding) => encoding.size(),
            Self::Padded { size, .. } => size,
            Self::Counted => 1,
        }
    }

    /// From a type such as `<f4`.
    fn of_numpy(name: &str) -> Option<Self> {
        let mut letters = name.chars();
        let (big_endian, kind) = (letters.next()? == '>', letters.next()?);
        let count = || letters.as_str().parse().ok().filter(|count| (1..=1 << 20).contains(count));
        match kind {
            'O' => Some(Self::Counted),
            'S' => Some(Self::Padded { size: count()?, wide: false }),
            'U' if !big_endian => Some(Self::Padded { size: 4 * count()?, wide: true }),
            _ => Encoding::of_kind(if kind == 'b' { 'u' } else { kind }, count()?, big_endian)
                .map(Self::Number),
        }
    }

    /// From a type of version 3, whose byte order a codec tells.
    fn of_data_type(data_type: &Value) -> Option<Self> {
        let length = data_type["configuration"]["length_bytes"].as_u64().unwrap_or(0);
        Self::of_numpy(&match name_of(data_type) {
            "bool" => "|b1".into(),
            "float16" => "<f2".into(),
            "string" => "|O".into(),
            "null_terminated_bytes" => format!("|S{length}"),
            "fixed_length_utf32" => format!("<U{}", length / 4),
            name => numpy_name(SampleType::ALL.into_iter().find(|it| it.name() == name)?),
        })
    }

    /// The stored bytes of the fill `value`.
    fn fill(self, value: &Value) -> Vec<u8> {
        let Self::Number(encoding @ Encoding { sample_type, half, .. }) = self else {
            return vec![0; self.size()];
        };
        let bits =
            value.as_str().and_then(|text| u64::from_str_radix(text.strip_prefix("0x")?, 16).ok());
        let number = documents::fill_number(value).unwrap_or((*value == true).into());
        // Not by way of `f64`, which would round a long integer.
        let whole = value.as_u64().or(value.as_i64().map(i64::cast_unsigned));
        let bits =
            bits.or(whole.filter(|_| !sample_type.is_float())).unwrap_or(match sample_type {
                SampleType::F32 if half => half::f16::from_f64(number).to_bits().into(),
                SampleType::F32 => (number as f32).to_bits().into(),
                SampleType::F64 => number.to_bits(),
                _ => (number as i64).cast_unsigned(),
            });
        let mut bytes = bits.to_le_bytes()[..encoding.size()].to_vec();
        if encoding.big_endian {
            bytes.reverse();
        }
        bytes
    }
}

pub fn numpy_name(sample_type: SampleType) -> String {
    let order = if sample_type.size() == 1 { '|' } else { '<' };
    format!("{order}{}{}", kind_of(sample_type), sample_type.size())
}

/// An array's document, and its attributes.
pub struct Schema<'a> {
    pub version: Version,
    pub document: &'a Value,
    pub attributes: &'a Value,
}

impl Schema<'_> {
    /// The array as a variable at `path`. `None` if it holds neither numbers nor text.
    pub fn field(&self, path: &str) -> Fallible<Option<Field>> {
        let dims = lengths(&self.document["shape"], "shape")?;
        let type_name =
            self.document["dtype"].as_str().unwrap_or(name_of(&self.document["data_type"]));
        let (kind, sample_type) = match self.element() {
            Some(Element::Number(encoding)) => (Kind::Real, encoding.sample_type),
            Some(_) => (Kind::Text, SampleType::U8),
            None if type_name.trim_start_matches(['<', '>']).starts_with('c') => {
                (Kind::Complex, SampleType::U8)
            }
            None => return Ok(None),
        };
        let mut field = Field { kind, ..Field::new(path, dims, sample_type) };
        let names = [&self.document["dimension_names"], &self.attributes[DIMENSIONS]];
        let names = names
            .into_iter()
            .find_map(|names| serde_json::from_value::<Vec<String>>(names.clone()).ok());
        field.dimensions =
            names.filter(|names| names.len() == field.dims.len()).unwrap_or_default();
        attributes::annotate(&mut field, self.attributes);
        match self.array() {
            Ok((array, element)) => {
                field.is_compressed = !array.codecs.0.is_empty();
                field.is_rewritable =
                    element.size() == sample_type.size() && !["|b1", "bool"].contains(&type_name);
                if let Element::Number(encoding) = element {
                    self.declare_fill(&mut field, encoding.numbers(array.fill)[0]);
                }
                field.chunks = Some(array.chunks);
            }
            Err(cause) => field.obstacle = Some(cause.text().into()),
        }
        Ok(Some(field))
    }

    /// In version 2, xarray keeps the no-data value as the fill value. Anywhere else a fill value
    /// of 0 is only the default.
    fn declare_fill(&self, field: &mut Field, fill: f64) {
        let is_xarray = self.version == Version::Two && !self.attributes[DIMENSIONS].is_null();
        let is_meant = !self.document["fill_value"].is_null()
            && (is_xarray || (fill != 0.0 && !fill.is_nan()));
        if is_meant && field.attributes.get(FILL).is_none() {
            let data = with_sample_type!(field.sample_type, T => {
                Data::numbers([serde_json::from_value(self.document["fill_value"].clone()).unwrap_or(fill as T)])
            });
            field.attributes.set(FILL, data);
        }
    }

    fn element(&self) -> Option<Element> {
        match self.version {
            Version::Two => Element::of_numpy(self.document["dtype"].as_str()?),
            Version::Three => Element::of_data_type(&self.document["data_type"]),
        }
    }

    pub fn array(&self) -> Fallible<(Array, Element)> {
        let Some(mut element) = self.element() else { refuse!("its type is not supported") };
        let dims = lengths(&self.document["shape"], "shape")?;
        let mut array = Array {
            chunks: Vec::new(),
            order: (0..dims.len()).collect(),
            dims,
            codecs: Chain::default(),
            shards: None,
            key: (None, '.'),
            fill: Vec::new(),
        };
        match self.version {
            Version::Two => self.lay_out_2(&mut array, element)?,
            Version::Three => self.lay_out_3(&mut array, &mut element)?,
        }
        let fits = |sides: &[usize]| {
            sides.len() == array.dims.len() && sides.iter().all(|side| (1..1 << 40).contains(side))
        };
        let is_tiled = |shards: &Shards| {
            fits(&shards.sides)
                && shards.sides.iter().zip(&array.chunks).all(|(side, chunk)| side % chunk == 0)
                && shards.index_bytes(&array.chunks) <= limits::HEADER_BYTES
        };
        if !fits(&array.chunks) || !array.shards.iter().all(is_tiled) {
            refuse!("its chunks do not match its shape");
        } else if !matches!(element, Element::Number(_)) && array.dims.len() > 1 {
            refuse!("it is a table of text");
        }
        array.fill = element.fill(&self.document["fill_value"]);
        Ok((array, element))
    }

    fn lay_out_2(&self, array: &mut Array, element: Element) -> Fallible<()> {
        let document = self.document;
        array.chunks = lengths(&document["chunks"], "chunks")?;
        array.key.1 = if document["dimension_separator"] == "/" { '/' } else { '.' };
        if document["order"] == "F" {
            array.order.reverse();
        }
        let filters = document["filters"].as_array().into_iter().flatten();
        for codec in filters.chain([&document["compressor"]]).filter(|codec| !codec.is_null()) {
            match codec["id"].as_str().unwrap_or_default() {
                "vlen-utf8" if matches!(element, Element::Counted) => {}
                name => array.codecs.0.push(Codec::parse(name, codec, element.size())?),
            }
        }
        Ok(())
    }

    fn lay_out_3(&self, array: &mut Array, element: &mut Element) -> Fallible<()> {
        let Self { document, .. } = self;
        let (grid, keys) = (&document["chunk_grid"], &document["chunk_key_encoding"]);
        if name_of(grid) != "regular" || !document["storage_transformers"][0].is_null() {
            refuse!("only a regular grid of chunks is supported");
        }
        array.chunks = lengths(&grid["configuration"]["chunk_shape"], "chunks")?;
        array.key = match (name_of(keys), keys["configuration"]["separator"].as_str()) {
            ("default", Some(".")) => (Some("c"), '.'),
            ("default", _) => (Some("c"), '/'),
            ("v2", Some("/")) => (None, '/'),
            ("v2", _) => (None, '.'),
            (name, _) => refuse!("the chunk keys '{name}' are not supported"),
        };
        let mut codecs = list(&document["codecs"]);
        if let [only] = codecs
            && name_of(only) == "sharding_indexed"
        {
            let settings = &only["configuration"];
            let inner = lengths(&settings["chunk_shape"], "chunks")?;
            let sides = std::mem::replace(&mut array.chunks, inner);
            let index_is_first = settings["index_location"] == "start";
            array.shards =
                Some(Shards { sides, index_codecs: index_codecs(settings)?, index_is_first });
            codecs = list(&settings["codecs"]);
        }
        for codec in codecs {
            let settings = &codec["configuration"];
            match (name_of(codec), &mut *element) {
                ("bytes", Element::Number(encoding)) => {
                    encoding.big_endian = settings["endian"] == "big"
                }
                ("bytes" | "vlen-utf8", Element::Padded { .. } | Element::Counted) => {}
                ("transpose", _) => {
                    let order = lengths(&settings["order"], "order")?;
                    if order.len() != array.dims.len()
                        || (0..order.len()).any(|axis| !order.contains(&axis))
                    {
                        refuse!("its order of axes is damaged");
                    }
                    array.order = order.into_iter().map(|axis| array.order[axis]).collect();
                }
                (name, _) => array.codecs.0.push(Codec::parse(name, settings, element.size())?),
            }
        }
        Ok(())
    }
}

fn index_codecs(settings: &Value) -> Fallible<Chain> {
    let parse = |codec: &Value| match name_of(codec) {
        "bytes" if codec["configuration"]["endian"] != "big" => None,
        "crc32c" => Some(Ok(Codec::Crc32c)),
        name => {
            Some(Err(Cause::invalid(format!("the codec '{name}' of its index is not supported"))))
        }
    };
    list(&settings["index_codecs"]).iter().filter_map(parse).collect::<Fallible<_>>().map(Chain)
}

/// An extension is its name alone, or an object that has one.
fn name_of(extension: &Value) -> &str {
    extension.as_str().or(extension["name"].as_str()).unwrap_or_default()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn lengths(value: &Value, what: &str) -> Fallible<Vec<usize>> {
    let lengths = serde_json::from_value::<Vec<usize>>(value.clone()).ok();
    let lengths = lengths.filter(|lengths| lengths.len() <= RANK);
    lengths.ok_or_else(|| Cause::invalid(format!("an array has no proper list for its {what}")))
}
