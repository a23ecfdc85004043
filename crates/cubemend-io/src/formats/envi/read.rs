//! What a header means.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use cubemend_cube::{Crs, Metadata, Shape};
use flate2::read::MultiGzDecoder;

use super::fields::Fields;
use super::keys::{DATA_TYPES, INTERLEAVES};
use super::{map_info, names};
use crate::Interleave;
use crate::array::{Array, Axes, check_size};
use crate::encoding::Encoding;
use crate::error::{Fallible, listing, refuse};
use crate::provenance::HISTORY;
use crate::raw::{Bytes, RawArray};
use crate::text::Text;
use crate::unpack::{Spool, check_expansion};

/// Opens the cube that `path` is the header or the data of.
pub fn open(path: &Path, is_header: bool) -> Fallible<Array> {
    let header_path = if is_header { Some(path.into()) } else { names::header_beside(path) };
    let Some(header_path) = header_path else { refuse!("no .hdr lies beside this file") };
    let mut warnings = Vec::new();
    let mut describe = || {
        let fields = fields(&header_path, &mut warnings)?;
        Fallible::Ok((Raster::read(&fields, &mut warnings)?, metadata(&fields, &mut warnings)?))
    };
    let (raster, metadata) = describe().map_err(|cause| cause.at(&header_path))?;
    let data_path = if is_header { names::data_of(path, raster.size())? } else { path.into() };
    let storage = raster.open(&data_path, &mut warnings).map_err(|cause| cause.at(&data_path))?;
    let Raster { shape, encoding, interleave, .. } = raster;
    let dims = vec![shape.rows, shape.cols, shape.bands];
    let mut array = Array::new(storage, encoding.sample_type, dims, Axes::Raster(interleave));
    array.header.files = vec![data_path, header_path];
    (array.header.metadata, array.header.warnings) = (metadata, warnings);
    Ok(array)
}

/// The header beside a file of another format, if there is one for a cube of `shape`.
pub fn sidecar(path: &Path, shape: Shape) -> Option<(PathBuf, Metadata)> {
    let header_path = names::header_beside(path)?;
    let fields = fields(&header_path, &mut Vec::new()).ok()?;
    let metadata = metadata(&fields, &mut Vec::new()).ok()?;
    let is_ours = self::shape(&fields).ok()? == shape && names::data_of(&header_path, 0).is_err();
    is_ours.then_some((header_path, metadata))
}

fn fields(path: &Path, warnings: &mut Vec<String>) -> Fallible<Fields> {
    let Text { text, assumed } = Text::read(path)?;
    let fields = Fields::parse(&text)?;
    if fields.text("samples").is_none() && text.to_lowercase().contains("ncols") {
        refuse!("this is an ESRI header, not an ENVI one; convert the cube with gdal_translate");
    }
    if assumed {
        warnings.push("the header is not UTF-8; reading its text as Windows-1252".into());
    }
    if !fields.stray_lines.is_empty() {
        let lines = listing(&fields.stray_lines);
        warnings.push(format!("ignoring header lines that have no '=': {lines}"));
    }
    Ok(fields)
}

fn shape(fields: &Fields) -> Fallible<Shape> {
    let length = |key| Fallible::Ok(usize::try_from(fields.required(key)?).unwrap_or(usize::MAX));
    Ok(Shape::new(length("lines")?, length("samples")?, length("bands")?))
}

/// How the samples lie in the data file.
struct Raster {
    shape: Shape,
    encoding: Encoding,
    interleave: Interleave,
    offset: u64,
    /// The bytes before and after each line.
    frame: [u64; 2],
    gzip: bool,
}

impl Raster {
    fn read(fields: &Fields, warnings: &mut Vec<String>) -> Fallible<Self> {
        let kind = fields.word("file type").unwrap_or_default().to_lowercase();
        if kind.contains("library") {
            refuse!("this is a spectral library, not an image");
        } else if ["tif", "hdf", "jp", "png", "nitf", "meta"].iter().any(|k| kind.contains(k)) {
            refuse!("the header describes a file of type '{kind}'; name that file instead");
        }
        let (shape, encoding) = (shape(fields)?, encoding(fields, warnings)?);
        check_size(shape, encoding.sample_type)?;
        let interleave = match fields.word("interleave") {
            None if shape.bands == 1 => Interleave::Bsq,
            None => refuse!("the header has no 'interleave'; add one of bsq, bil and bip"),
            Some(word) => match INTERLEAVES.iter().find(|(n, _)| word.eq_ignore_ascii_case(n)) {
                Some(&(_, interleave)) => interleave,
                None => refuse!("'interleave' must be bsq, bil or bip, but it is '{word}'"),
            },
        };
        if frame_offsets(fields, "minor frame offsets")? != [0; 2] {
            refuse!("'minor frame offsets' are not supported");
        }
        let frame = frame_offsets(fields, "major frame offsets")?;
        if frame != [0; 2] && interleave == Interleave::Bsq && shape.bands > 1 {
            refuse!("'major frame offsets' are ambiguous in a BSQ file");
        }
        // With one band, all interleaves are the same, and only the others have lines as frames.
        let interleave =
            if frame != [0; 2] && shape.bands == 1 { Interleave::Bil } else { interleave };
        let offset = fields.count("header offset")?.unwrap_or(0);
        let gzip = fields.count("file compression")?.is_some_and(|flag| flag != 0);
        Ok(Self { shape, encoding, interleave, offset, frame, gzip })
    }

    /// The bytes up to the end of the last line.
    fn size(&self) -> u64 {
        let frames = (self.frame[0] + self.frame[1]) * self.shape.rows as u64;
        (self.encoding.bytes(&[self.shape.samples()]) + frames).saturating_add(self.offset)
    }

    fn open(&self, path: &Path, warnings: &mut Vec<String>) -> Fallible<RawArray> {
        let (file, needed) = (File::open(path)?, self.size());
        let mut start = Vec::new();
        File::open(path)?.take(3).read_to_end(&mut start)?;
        // Raw samples could start like gzip, but then the file has its full size.
        let is_gzip = start == [0x1f, 0x8b, 8] && (self.gzip || file.metadata()?.len() != needed);
        let bytes = if is_gzip { gunzip(file, needed)? } else { Bytes::File(file) };
        let held = bytes.len()?;
        if held < needed - self.frame[1] {
            let (shape, name) = (self.shape, self.encoding.sample_type);
            refuse!("the header calls for {needed} bytes ({shape} {name}), but there are {held}");
        } else if held > needed {
            let doubt = "check its size, 'data type' and 'header offset'";
            warnings
                .push(format!("the data file is longer than the header's {needed} bytes; {doubt}"));
        }
        let (offset, padding) = (self.offset + self.frame[0], [self.frame[0] + self.frame[1], 0]);
        Ok(RawArray { bytes, offset, encoding: self.encoding, padding })
    }
}

/// Unpacks one byte more than is `needed`, which reaches the checksum of a file of the right size.
fn gunzip(file: File, needed: u64) -> Fallible<Bytes> {
    check_expansion(file.metadata()?.len(), needed)?;
    let mut spool = Spool::new();
    io::copy(&mut MultiGzDecoder::new(file).take(needed + 1), &mut spool)?;
    Ok(spool.into_bytes())
}

fn encoding(fields: &Fields, warnings: &mut Vec<String>) -> Fallible<Encoding> {
    let code = fields.required("data type")?;
    let sample_type = match DATA_TYPES.iter().find(|(known, _)| *known == code) {
        Some(&(_, sample_type)) => sample_type,
        None if [6, 9].contains(&code) => {
            refuse!("the samples are complex, and a cube must be real")
        }
        None => refuse!("'data type' is {code}, which is no ENVI type"),
    };
    let order = fields.count("byte order")?.unwrap_or_else(|| {
        if sample_type.size() > 1 {
            warnings.push("the header has no 'byte order'; taking little-endian".into());
        }
        0
    });
    if order > 1 {
        refuse!("'byte order' must be 0 or 1, but it is {order}");
    }
    Ok(Encoding::new(sample_type, order == 1))
}

fn frame_offsets(fields: &Fields, key: &str) -> Fallible<[u64; 2]> {
    let is_count = |bytes: f64| f64::from(bytes as u32) == bytes;
    match fields.numbers(key)?.as_deref() {
        None => Ok([0; 2]),
        Some(&[before, after]) if is_count(before) && is_count(after) => {
            Ok([before as u64, after as u64])
        }
        _ => refuse!("'{key}' must be two counts of bytes"),
    }
}

fn metadata(fields: &Fields, warnings: &mut Vec<String>) -> Fallible<Metadata> {
    // What only describes the samples is no reason to refuse them.
    let mut optional = |key| {
        fields.numbers(key).unwrap_or_else(|cause| {
            warnings.push(format!("{}; ignoring it", cause.text()));
            None
        })
    };
    let mut band_names = fields.list("band names");
    let bands = fields.count("bands")?.unwrap_or(0) as usize;
    if let Some(names) = band_names.as_mut().filter(|names| names.len() > bands) {
        names.pop_if(|after_last_comma| after_last_comma.is_empty());
    }
    let wkt = fields.text("coordinate system string").map(|wkt| wkt.replace('\n', ""));
    let mut metadata = Metadata {
        description: fields.text("description").map(String::from),
        crs: wkt.map(|wkt| Crs { wkt: Some(wkt), ..Crs::default() }),
        transform: optional("affine transform").and_then(|list| list.try_into().ok()),
        wavelengths: optional("wavelength"),
        wavelength_units: fields.word("wavelength units").map(String::from),
        fwhm: optional("fwhm"),
        band_names,
        good_bands: fields.numbers("bbl")?.map(|list| list.iter().map(|&m| m != 0.0).collect()),
        gains: optional("data gain values"),
        offsets: optional("data offset values"),
        reflectance_scale: fields.number("reflectance scale factor")?,
        no_data: no_data(fields)?,
        extra: fields.unknown.clone(),
    };
    // Its braces hold lines, not a list.
    if let Some(history) = metadata.extra.get_mut(HISTORY)
        && let Some(lines) = history.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'))
    {
        *history = lines.trim().into();
    }
    if let Some(items) = fields.list("map info") {
        map_info::read(&items, &mut metadata, warnings)?;
    }
    Ok(metadata)
}

fn no_data(fields: &Fields) -> Fallible<Option<f64>> {
    const KEY: &str = "data ignore value";
    match (fields.word(KEY), fields.numbers(KEY)) {
        (Some(word), _) if word.eq_ignore_ascii_case("none") => Ok(None),
        // Some tools repeat the value for each band.
        (_, Ok(Some(list))) if list.len() > 2 && list.iter().all(|&v| v == list[0]) => {
            Ok(Some(list[0]))
        }
        _ => fields.number(KEY),
    }
}
