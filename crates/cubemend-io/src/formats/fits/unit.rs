//! The units of a file, each a header and its data, and how an image spells its samples.

use std::collections::HashSet;

use cubemend_cube::{SampleType, Samples};
use fitsio_pure::BLOCK_SIZE;
use fitsio_pure::hdu::{Hdu, HduInfo};
use fitsio_pure::header::{header_byte_len, parse_header_blocks};
use fitsio_pure::value::{Value, parse_value};

use super::MAGIC;
use crate::encoding::Encoding;
use crate::error::{Cause, Fallible, refuse};
use crate::formats::tree::{Attributes, Data};
use crate::limits;
use crate::provenance::HISTORY;
use crate::raw::Bytes;

impl From<fitsio_pure::Error> for Cause {
    fn from(error: fitsio_pure::Error) -> Self {
        Self::invalid(format!("the FITS header is damaged: {error}"))
    }
}

pub struct Unit {
    /// Its `EXTNAME` if that is unique, else `PRIMARY` or as in `HDU2`.
    pub name: String,
    pub info: HduInfo,
    /// Each card that has a value, and the history.
    pub cards: Attributes,
    /// Where its header starts, where its data starts, and where that ends without its padding.
    pub span: [u64; 3],
}

impl Unit {
    pub fn all(file: &Bytes) -> Fallible<Vec<Self>> {
        let (mut units, mut start, mut room) = (Vec::<Self>::new(), 0, limits::HEADER_BYTES);
        let mut names = HashSet::new();
        // Whatever follows the last unit need not be one.
        while let Some(header) = header_at(file, start, &mut room)? {
            let mut unit = Self::parse(&header, start)?;
            if unit.span[2] > file.len()? {
                refuse!(
                    "the header calls for {} bytes, but the file has only {}",
                    unit.span[2],
                    file.len()?
                );
            }
            let own = unit.cards.text("EXTNAME").map(|name| name.to_uppercase().replace('/', "_"));
            let own = own.or(units.is_empty().then(|| "PRIMARY".into()));
            let own = own.filter(|name| !name.is_empty() && names.insert(name.clone()));
            unit.name = own.unwrap_or(format!("HDU{}", units.len()));
            start = unit.end();
            units.push(unit);
        }
        Ok(units)
    }

    fn parse(header: &[u8], start: u64) -> Fallible<Self> {
        let (parsed, mut cards) = (parse_header_blocks(header)?, Attributes::default());
        let mut history = Vec::new();
        for card in &parsed {
            let comment = card.comment.as_deref().unwrap_or_default();
            let (key, value) = match (card.keyword_str(), comment.split_once('=')) {
                ("HIERARCH", Some((key, rest))) => {
                    (key, parse_value(rest.as_bytes()).map(|it| it.0))
                }
                ("HISTORY", _) => {
                    history.push(comment);
                    continue;
                }
                (key, _) => (key, card.value.clone()),
            };
            let data = match value {
                Some(Value::Integer(number)) => Data::numbers([number]),
                Some(Value::Float(number)) => Data::numbers([number]),
                Some(Value::Logical(is)) => Data::text(if is { "T" } else { "F" }),
                Some(Value::String(text)) => Data::text(text.trim()),
                _ => continue,
            };
            cards.0.push((key.trim().into(), data));
        }
        if !history.is_empty() {
            cards.set_text(HISTORY, history.join("\n"));
        }
        // The parser allocates on the word of these, and multiplies them.
        let is_unsound = |(key, data): &(String, Data)| {
            let most = match key.trim_start_matches('Z') {
                "NAXIS" => limits::AXES as f64,
                "TFIELDS" => 999.0,
                key if key.starts_with("NAXIS") || ["PCOUNT", "GCOUNT"].contains(&key) => {
                    2f64.powi(48)
                }
                _ => return false,
            };
            data.value().number().is_some_and(|number| !(0.0..=most).contains(&number))
        };
        if let Some((key, _)) = cards.0.iter().find(|card| is_unsound(card)) {
            refuse!("the FITS header is damaged: {key} is out of range");
        }
        let (Hdu { info, data_len, .. }, data) =
            (Hdu::from_cards(parsed, 0, 0)?, start + header.len() as u64);
        let span = [start, data, data.saturating_add(data_len as u64)];
        Ok(Self { name: String::new(), info, cards, span })
    }

    /// Where the next unit starts.
    pub fn end(&self) -> u64 {
        self.span[2].next_multiple_of(BLOCK_SIZE as u64)
    }
}

/// The header at `start`, if a unit begins there, with `?` for what is not printable ASCII.
fn header_at(file: &Bytes, start: u64, room: &mut u64) -> Fallible<Option<Vec<u8>>> {
    let (mut header, mut block) = (Vec::new(), [0; BLOCK_SIZE]);
    let magic = if start == 0 { MAGIC } else { b"XTENSION=" };
    if file.read_at(start, &mut block[..magic.len()]).is_err() || !block.starts_with(magic) {
        return Ok(None);
    }
    loop {
        let Some(left) = room.checked_sub(BLOCK_SIZE as u64) else {
            refuse!("the headers are longer than the limit of {} bytes", limits::HEADER_BYTES);
        };
        *room = left;
        file.read_at(start + header.len() as u64, &mut block)?;
        header.extend(block.map(|byte| if (b' '..=b'~').contains(&byte) { byte } else { b'?' }));
        if header_byte_len(&block).is_ok() {
            return Ok(Some(header));
        }
    }
}

/// How samples of a type are stored. FITS has unsigned bytes and signed longer integers. It holds
/// the others less an offset, `BZERO`, which is to flip their highest bit.
#[derive(Clone, Copy)]
pub struct Spelling(pub SampleType);

impl Spelling {
    /// The type that an image of `bitpix` has, once any such offset in its `cards` is added.
    pub fn of(bitpix: i64, cards: &Attributes) -> Option<Self> {
        let zero =
            cards.number("BZERO").filter(|_| cards.number("BSCALE").is_none_or(|it| it == 1.0));
        let all = SampleType::ALL.into_iter().map(Self).filter(|it| it.bitpix() == bitpix);
        let with = |zero: f64| all.clone().find(|it| it.zero() as f64 == zero);
        zero.and_then(with).or(with(0.0))
    }

    pub fn bitpix(self) -> i64 {
        self.0.size() as i64 * if self.0.is_float() { -8 } else { 8 }
    }

    pub fn zero(self) -> i128 {
        match (self.0.size(), self.0.is_signed()) {
            _ if self.0.is_float() => 0,
            (1, true) => -128,
            (size @ 2.., false) => 1 << (8 * size - 1),
            _ => 0,
        }
    }

    /// Turns stored bytes into this machine's samples, or back.
    pub fn convert(self, samples: &mut Samples, to_stored: bool) {
        let (bytes, encoding) = (samples.bytes_mut(), Encoding::new(self.0, true));
        if to_stored {
            encoding.swap(bytes);
        }
        if self.zero() != 0 {
            bytes.iter_mut().step_by(self.0.size()).for_each(|highest| *highest ^= 0x80);
        }
        if !to_stored {
            encoding.swap(bytes);
        }
    }
}
