//! GeoTIFF's tags: the transform, and the keys that describe the CRS.

use cubemend_cube::{Crs, GeoKey, Metadata};
use tiff_core::{Tag, TagValue};
use tiff_reader::Ifd;

use super::keys::{
    GEOGRAPHIC, Keys, MODEL, MODEL_GEOGRAPHIC, MODEL_PROJECTED, PIXEL_IS_AREA, PIXEL_IS_POINT,
    PROJECTED, PROJECTED_CITATION, RASTER, USER_DEFINED, VERTICAL, code,
};
use super::{rpc, wkt};
use crate::crs::is_geographic;
use crate::tiff_extras::GroundControl;

const PIXEL_SCALE: u16 = 33550;
const TIE_POINTS: u16 = 33922;
const MATRIX: u16 = 34264;
const KEYS: u16 = 34735;
const KEY_NUMBERS: u16 = 34736;
const KEY_TEXT: u16 = 34737;
const RPC: u16 = 50844;

/// The standard has fewer than 50 keys. Each is copied, and could span all of a tag.
const MOST_KEYS: usize = 256;

/// How ESRI and GDAL put WKT into a citation.
const WKT_PREFIX: &str = "ESRI PE String = ";

/// Puts the transform and the CRS into `metadata`.
pub fn read(ifd: &Ifd, metadata: &mut Metadata) -> GroundControl {
    let mut keys = keys(ifd).unwrap_or_default();
    let is_point = keys.remove(&RASTER) == Some(GeoKey::Code(PIXEL_IS_POINT));
    metadata.transform = transform(ifd).map(|[x, a, b, y, c, d]| match is_point {
        true => [x - (a + b) / 2.0, a, b, y - (c + d) / 2.0, c, d],
        false => [x, a, b, y, c, d],
    });
    metadata.crs = (!keys.is_empty()).then(|| crs(keys));
    let shift = if is_point { 0.5 } else { 0.0 };
    let point = |&[col, row, k, x, y, z]: &[f64; 6]| [col + shift, row + shift, k, x, y, z];
    let ties = if metadata.transform.is_none() { numbers(ifd, TIE_POINTS) } else { Vec::new() };
    GroundControl {
        points: ties.as_chunks().0.iter().map(point).collect(),
        rpc: Some(numbers(ifd, RPC)).filter(|numbers| numbers.len() == rpc::COUNT),
    }
}

fn crs(keys: Keys) -> Crs {
    let is_geographic = code(&keys, MODEL) == Some(MODEL_GEOGRAPHIC);
    let epsg = code(&keys, if is_geographic { GEOGRAPHIC } else { PROJECTED }).map(u32::from);
    let cited = keys.values().find_map(|value| match value {
        GeoKey::Text(text) => text.strip_prefix(WKT_PREFIX).map(String::from),
        _ => None,
    });
    let wkt = if epsg.is_none() { cited.or_else(|| wkt::of_keys(&keys)) } else { None };
    Crs { epsg, wkt, geo_keys: keys, ..Crs::default() }
}

fn numbers(ifd: &Ifd, code: u16) -> Vec<f64> {
    ifd.tag(code).and_then(|tag| tag.value.as_f64_vec()).unwrap_or_default()
}

fn transform(ifd: &Ifd) -> Option<[f64; 6]> {
    match [PIXEL_SCALE, TIE_POINTS, MATRIX]
        .map(|code| numbers(ifd, code))
        .each_ref()
        .map(|v| &v[..])
    {
        // GDAL takes a negative height for a mistake, and so the image for north-up.
        [&[width, height, ..], &[col, row, _, x, y, ..], _] if width != 0.0 && height != 0.0 => {
            Some([x - col * width, width, 0.0, y + row * height.abs(), 0.0, -height.abs()])
        }
        [.., &[a, b, _, x, c, d, _, y, ..]] => Some([x, a, b, y, c, d]),
        _ => None,
    }
}

fn keys(ifd: &Ifd) -> Option<Keys> {
    let numbers = numbers(ifd, KEY_NUMBERS);
    let text = ifd.tag(KEY_TEXT).and_then(|tag| tag.value.as_str()).unwrap_or_default().as_bytes();
    let key = |&[key, tag, count, value]: &[u16; 4]| {
        let span = usize::from(value)..usize::from(value) + usize::from(count);
        let value = match tag {
            0 => GeoKey::Code(value),
            KEY_NUMBERS => GeoKey::Numbers(numbers.get(span)?.into()),
            KEY_TEXT => {
                let text = String::from_utf8_lossy(text.get(span.start..span.end.min(text.len()))?);
                GeoKey::Text(text.strip_suffix('|').unwrap_or(&text).into())
            }
            _ => return None,
        };
        Some((key, value))
    };
    let entries = ifd.tag(KEYS)?.value.as_u16_slice()?.as_chunks().0.iter().skip(1);
    Some(entries.filter(|entry| entry[0] != 0).take(MOST_KEYS).filter_map(key).collect())
}

pub fn tags(metadata: &Metadata, control: &GroundControl) -> Vec<Tag> {
    let numbers = |code, values: &[f64]| Tag::new(code, TagValue::Double(values.into()));
    let mut tags = match metadata.transform {
        None if control.points.is_empty() => Vec::new(),
        None => vec![numbers(TIE_POINTS, control.points.as_flattened())],
        Some([x, width, 0.0, y, 0.0, height]) if width > 0.0 && height < 0.0 => vec![
            numbers(PIXEL_SCALE, &[width, -height, 0.0]),
            numbers(TIE_POINTS, &[0.0, 0.0, 0.0, x, y, 0.0]),
        ],
        Some([x, a, b, y, c, d]) => {
            let rows = [[a, b, 0.0, x], [c, d, 0.0, y], [0.0; 4], [0.0, 0.0, 0.0, 1.0]];
            vec![numbers(MATRIX, rows.as_flattened())]
        }
    };
    tags.extend(control.rpc.as_ref().map(|rpc| numbers(RPC, rpc)));
    tags.extend(metadata.crs.as_ref().and_then(key_tags).into_iter().flatten());
    tags
}

/// The tags that hold `crs`, if it can be put into keys.
pub fn key_tags(crs: &Crs) -> Option<Vec<Tag>> {
    let mut keys = keys_of(crs)?;
    keys.insert(RASTER, GeoKey::Code(PIXEL_IS_AREA));
    // GDAL heeds a vertical system only from revision 1.1 of the standard on.
    let revision = keys.contains_key(&VERTICAL).into();
    let mut directory = vec![1, 1, revision, keys.len().try_into().ok()?];
    let (mut numbers, mut text) = (Vec::new(), String::new());
    for (key, value) in keys {
        let (tag, start, end) = match value {
            GeoKey::Code(code) => (0, code.into(), usize::from(code) + 1),
            GeoKey::Numbers(values) => {
                numbers.extend(&values);
                (KEY_NUMBERS, numbers.len() - values.len(), numbers.len())
            }
            GeoKey::Text(words) => {
                let start = text.len();
                text.extend(words.chars().map(|c| if matches!(c, ' '..='~') { c } else { ' ' }));
                text.push('|');
                (KEY_TEXT, start, text.len())
            }
        };
        directory.extend([key, tag, (end - start).try_into().ok()?, start.try_into().ok()?]);
    }
    let mut tags = vec![Tag::new(KEYS, TagValue::Short(directory))];
    tags.extend((!numbers.is_empty()).then(|| Tag::new(KEY_NUMBERS, TagValue::Double(numbers))));
    tags.extend((!text.is_empty()).then(|| Tag::new(KEY_TEXT, TagValue::Ascii(text))));
    Some(tags)
}

fn keys_of(crs: &Crs) -> Option<Keys> {
    if !crs.geo_keys.is_empty() {
        return Some(crs.geo_keys.clone());
    }
    let code = crs.epsg.and_then(|epsg| u16::try_from(epsg).ok()).filter(|&c| c < USER_DEFINED);
    let (model, key, value) = match (code, &crs.wkt) {
        (Some(code), Some(wkt)) if is_geographic(wkt) => {
            (MODEL_GEOGRAPHIC, GEOGRAPHIC, GeoKey::Code(code))
        }
        (Some(code), _) => (MODEL_PROJECTED, PROJECTED, GeoKey::Code(code)),
        (None, wkt) => {
            let citation = [WKT_PREFIX, wkt.as_ref()?].concat();
            (USER_DEFINED, PROJECTED_CITATION, GeoKey::Text(citation))
        }
    };
    Some([(MODEL, GeoKey::Code(model)), (key, value)].into())
}
