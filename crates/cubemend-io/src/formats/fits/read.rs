//! The images of a file as variables, with CF's names for what its keywords say.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use cubemend_cube::{SampleType, Samples};
use fitsio_pure::hdu::HduInfo;
use flate2::read::MultiGzDecoder;

use super::cards::is_structural;
use super::unit::{Spelling, Unit};
use crate::error::{Fallible, refuse};
use crate::formats::tree::{Attributes, Contents, Data, Field, Origin, Outline, Tree, join};
use crate::raw::Bytes;
use crate::slab::Slab;
use crate::unpack::{Spool, check_expansion};
use crate::{Format, limits};

const GZIP: &[u8] = b"\x1f\x8b";

/// Whether a file that begins with `start` is gzip, and named as in `a.fits.gz`.
pub fn is_gzipped(path: &Path, start: &[u8]) -> bool {
    let inner = path.file_stem().and_then(|stem| Format::of_extension(stem.as_ref()));
    start.starts_with(GZIP) && inner == Some(Format::Fits)
}

/// The bytes of the file, unpacked if need be.
pub fn bytes(path: &Path) -> Fallible<Bytes> {
    let (file, mut start) = (Bytes::File(File::open(path)?), [0; 2]);
    file.read_at(0, &mut start)?;
    if start != GZIP {
        return Ok(file);
    }
    let most = limits::FREELY_UNPACKED_BYTES.max(file.len()?.saturating_mul(limits::EXPANSION));
    let mut spool = Spool::new();
    let length = io::copy(&mut MultiGzDecoder::new(File::open(path)?).take(most + 1), &mut spool)?;
    check_expansion(file.len()?, length).map(|()| spool.into_bytes())
}

pub fn open(path: &Path) -> Fallible<Tree> {
    let (bytes, mut outline, mut starts) = (bytes(path)?, Outline::default(), BTreeMap::new());
    let units = Unit::all(&bytes)?;
    let Some(primary) = units.first() else { refuse!("this is no FITS file, despite its name") };
    for unit in &units {
        let found = match &unit.info {
            HduInfo::Primary { naxes, .. } | HduInfo::Image { naxes, .. } if naxes.is_empty() => {
                continue;
            }
            HduInfo::Primary { bitpix, naxes } | HduInfo::Image { bitpix, naxes } => {
                vec![(image(unit, *bitpix, naxes)?, 0)]
            }
            HduInfo::CompressedImage { zbitpix, znaxes, .. } => {
                let obstacle =
                    Some("it is compressed in tiles; unpack the file with funpack".into());
                vec![(Field { obstacle, ..image(unit, *zbitpix, znaxes)? }, 0)]
            }
            HduInfo::BinaryTable { naxis2: 1, tfields, .. } => lists(unit, *tfields),
            _ => Vec::new(),
        };
        if found.is_empty() {
            outline.foreign.push(format!("the table {}", unit.name));
        }
        for (field, offset) in found {
            starts.insert(field.path.clone(), unit.span[1] + offset);
            outline.fields.push(field);
        }
        outline.check_size()?;
    }
    // A first unit without data describes the whole file.
    if outline.field(&primary.name).is_none() {
        *outline.root_mut() = descriptive(&primary.cards);
    }
    let size = bytes.len()?;
    Ok(Tree { outline, contents: Box::new(Reader { bytes, starts }), size, origin: Origin::Fits })
}

fn descriptive(cards: &Attributes) -> Attributes {
    Attributes(cards.0.iter().filter(|(key, _)| !is_structural(key)).cloned().collect())
}

fn image(unit: &Unit, bitpix: i64, naxes: &[usize]) -> Fallible<Field> {
    let Some(spelling @ Spelling(sample_type)) = Spelling::of(bitpix, &unit.cards) else {
        refuse!("BITPIX is {bitpix}, which is no FITS type");
    };
    let (mut attributes, zero) = (descriptive(&unit.cards), spelling.zero() as f64);
    let number = |key| unit.cards.number(key);
    for (name, value, neutral) in
        [("scale_factor", number("BSCALE"), 1.0), ("add_offset", number("BZERO"), zero)]
    {
        value.filter(|&it| it != neutral).inspect(|&it| attributes.set(name, Data::numbers([it])));
    }
    if let Some(blank) = number("BLANK").filter(|_| !sample_type.is_float()) {
        attributes.set("_FillValue", Data::cast([blank + zero], sample_type));
    }
    attributes.remove("BUNIT").inspect(|unit| attributes.set("units", unit.clone()));
    let dims = naxes.iter().rev().copied().collect();
    Ok(Field { attributes, ..Field::new(&unit.name, dims, sample_type) })
}

/// The leading columns of floats in a table of one row, and where each starts. Wavelengths that are
/// not evenly spaced are kept so.
fn lists(unit: &Unit, columns: usize) -> Vec<(Field, u64)> {
    let mut end = 0u64;
    let list = |column: usize| {
        let text = |key: &str| Some(unit.cards.text(&format!("{key}{column}"))?.to_uppercase());
        let form = text("TFORM")?;
        let (count, sample_type) = (form.strip_suffix('D').zip(Some(SampleType::F64)))
            .or(form.strip_suffix('E').zip(Some(SampleType::F32)))?;
        let field =
            Field::new(join(&unit.name, &text("TTYPE")?), vec![count.parse().ok()?], sample_type);
        let start = end;
        end = end.saturating_add(field.bytes()[0]);
        (end <= unit.span[2] - unit.span[1]).then_some((field, start))
    };
    (1..=columns).map_while(list).collect()
}

struct Reader {
    bytes: Bytes,
    /// Where each variable lies, by its path.
    starts: BTreeMap<String, u64>,
}

impl Contents for Reader {
    fn numbers(&self, field: &Field, slab: &Slab) -> Fallible<Samples> {
        let mut samples = slab.zeros(field.sample_type);
        if slab.count() > 0 {
            let (runs, length) = slab.runs(&Slab::whole(&field.dims), field.sample_type.size());
            self.bytes.read_runs(self.starts[&field.path], &runs, length, samples.bytes_mut())?;
            Spelling(field.sample_type).convert(&mut samples, false);
        }
        Ok(samples)
    }

    fn texts(&self, field: &Field) -> Fallible<Vec<String>> {
        refuse!("{} holds numbers, not text", field.path)
    }
}
