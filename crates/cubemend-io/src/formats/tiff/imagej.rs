//! ImageJ's caption, and the two tags in which it keeps its labels, notes and colours.

use cubemend_cube::Metadata;
use tiff_core::{Tag, TagValue};
use tiff_reader::Ifd;

use super::stack::{Caption, RESOLUTION};
use crate::dimension::PixelSize;

const LENGTHS: u16 = 50838;
const ENTRIES: u16 = 50839;

pub fn read(text: &str, page: &Ifd, is_big_endian: bool) -> Option<Caption> {
    let get = |key: &str| text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
    let count = |key| get(key).map_or(Some(1), |value| value.trim().parse::<usize>().ok());
    let mut axes = [("t", count("frames")?), ("z", count("slices")?), ("c", count("channels")?)];
    if page.samples_per_pixel() > 1 && axes[2].1 == usize::from(page.samples_per_pixel()) {
        axes[2].1 = 1;
    }
    if axes.iter().all(|(_, length)| *length == 1) {
        axes[1].1 = count("images")?;
    }

    let mut metadata = Metadata::default();
    let side = |code| match &page.tag(code)?.value {
        TagValue::Rational(list) => {
            list.first().map(|&[pixels, units]| f64::from(units) / f64::from(pixels))
        }
        _ => None,
    };
    if let (Some(width), Some(height), Some(unit)) =
        (side(RESOLUTION[0]), side(RESOLUTION[1]), get("unit"))
    {
        PixelSize { width, height, unit: unit.replace("\\u00B5", "µ") }.add_to(&mut metadata);
    }
    let (tags, entries) = entries(page, is_big_endian).unwrap_or_default();
    let texts =
        |kind| entries.iter().filter(move |(own, _)| *own == kind).map(|(_, text)| text.clone());
    metadata.description = texts(*b"info").next();
    // There is a label for each plane, and the bands vary fastest.
    let bands = axes.iter().rev().map(|(_, length)| *length).find(|&length| length > 1);
    let labels: Vec<_> = texts(*b"labl").take(bands.unwrap_or(1)).collect();
    metadata.band_names =
        (Some(labels.len()) == bands && page.samples_per_pixel() == 1).then_some(labels);
    let axes = axes.into_iter().map(|(name, length)| (name.into(), length)).collect();
    Some(Caption { axes, pages: None, metadata, tags })
}

type Text = ([u8; 4], String);

/// The two tags as they are in a little-endian file, and the texts in them by their kind.
fn entries(page: &Ifd, is_big_endian: bool) -> Option<(Vec<Tag>, Vec<Text>)> {
    let (lengths, TagValue::Byte(bytes) | TagValue::Undefined(bytes)) =
        (page.tag(LENGTHS)?, &page.tag(ENTRIES)?.value)
    else {
        return None;
    };
    let turn = |bytes: &mut [u8], size: usize| {
        bytes.chunks_exact_mut(size).filter(|_| is_big_endian).for_each(<[u8]>::reverse);
    };
    let (mut bytes, mut texts) = (bytes.clone(), Vec::new());
    let mut rest = &mut bytes[..];
    let mut sizes = lengths.value.as_u64_vec()?.into_iter();
    let mut next = || rest.split_off_mut(..sizes.next()? as usize);
    // After a mark, the first entry has the kind and the count of each run of the others.
    let contents = next()?;
    turn(contents, 4);
    for &[a, b, c, d, ref count @ ..] in contents.get(4..)?.as_chunks::<8>().0 {
        for _ in 0..u32::from_le_bytes(*count) {
            let (kind, entry) = ([d, c, b, a], next()?);
            match &kind {
                b"rang" => turn(entry, 8),
                b"info" | b"labl" | b"prop" => {
                    turn(entry, 2);
                    let units = entry.as_chunks().0.iter().map(|&unit| u16::from_le_bytes(unit));
                    texts.push((kind, String::from_utf16_lossy(&units.collect::<Vec<_>>())));
                }
                _ => {}
            }
        }
    }
    Some((vec![lengths.clone(), Tag::new(ENTRIES, TagValue::Byte(bytes))], texts))
}
