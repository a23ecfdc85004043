//! Writing an image, and a copy of a file in which only some images differ.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use cubemend_cube::NoData;
use fitsio_pure::BLOCK_SIZE;
use fitsio_pure::checksum::{checksum_blocks, encode_checksum};
use fitsio_pure::hdu::HduInfo;

use super::cards::Cards;
use super::read;
use super::unit::{Spelling, Unit};
use crate::encoding::replace;
use crate::error::{Fallible, refuse};
use crate::formats::tree::{Contents, Field, Outline};
use crate::provenance::HISTORY;
use crate::raw::Bytes;
use crate::slab::Slab;

/// The bytes that are copied or summed at a time.
const PIECE: usize = 256 * BLOCK_SIZE;

pub fn create_file(path: &Path) -> Fallible<File> {
    Ok(File::options().read(true).write(true).truncate(true).open(path)?)
}

/// Copies `input` to `path`, with the `changes` made. The history goes to the images that change.
pub fn amend(
    input: &Path,
    path: &Path,
    changes: &Outline,
    contents: &dyn Contents,
) -> Fallible<()> {
    let (input, mut file) = (read::bytes(input)?, create_file(path)?);
    let (history, mut end) = (changes.root().text(HISTORY).unwrap_or_default(), 0);
    for unit in Unit::all(&input)? {
        let Some(field) = changes.field(&unit.name) else { continue };
        let (HduInfo::Primary { bitpix, .. } | HduInfo::Image { bitpix, .. }) = unit.info else {
            refuse!("the image {} is gone from the input", unit.name);
        };
        copy(&input, end..unit.span[0], &mut file)?;
        let mut header = vec![0; (unit.span[1] - unit.span[0]) as usize];
        input.read_at(unit.span[0], &mut header)?;
        let mut cards = Cards::of(&header);
        let declared =
            ["_FillValue", "missing_value"].iter().find_map(|it| field.attributes.number(it));
        if declared.is_some() || !field.is_rewritable {
            let zero = Spelling::of(bitpix, &unit.cards).map_or(0.0, |old| old.zero() as f64);
            let number = |key, neutral| unit.cards.number(key).unwrap_or(neutral);
            let scaling = [number("BSCALE", 1.0), number("BZERO", zero) - zero];
            cards.set_samples(Spelling(field.sample_type), scaling, declared);
        }
        cards.add_lines("HISTORY", history.lines().last().unwrap_or_default());
        write_image(&mut file, cards, field, declared, contents)?;
        end = unit.end();
    }
    copy(&input, end..input.len()?, &mut file)
}

fn copy(input: &Bytes, range: Range<u64>, file: &mut File) -> Fallible<()> {
    for start in range.clone().step_by(PIECE) {
        let mut piece = vec![0; (range.end - start).min(PIECE as u64) as usize];
        input.read_at(start, &mut piece)?;
        file.write_all(&piece)?;
    }
    Ok(())
}

/// Appends a unit. Among floats, only NaN marks a missing sample, so it takes the place of `no_data`.
pub fn write_image(
    file: &mut File,
    mut cards: Cards,
    field: &Field,
    no_data: Option<f64>,
    contents: &dyn Contents,
) -> Fallible<()> {
    let (start, sample_type) = (file.stream_position()?, field.sample_type);
    let sums = [("DATASUM", "0"), ("CHECKSUM", "0000000000000000")];
    let is_summed = sums.iter().any(|(key, _)| cards.has(key));
    sums.iter().filter(|_| is_summed).for_each(|(key, zero)| cards.set_text(key, zero));
    let data = start + cards.bytes().len() as u64;
    let marks = no_data.filter(|_| sample_type.is_float()).map(|it| NoData::new([it], sample_type));
    for slab in contents.steps(field) {
        let mut samples = contents.numbers(field, &slab)?;
        marks.iter().for_each(|marks| replace(&mut samples, marks, f64::NAN));
        Spelling(sample_type).convert(&mut samples, true);
        let (runs, length) = slab.runs(&Slab::whole(&field.dims), sample_type.size());
        for (at, run) in runs.into_iter().zip(samples.bytes().chunks_exact(length)) {
            file.seek(SeekFrom::Start(data + at))?;
            file.write_all(run)?;
        }
    }
    let end = (data + field.bytes()[0]).next_multiple_of(BLOCK_SIZE as u64);
    file.set_len(end)?;
    if is_summed {
        let sum = sum_from(file, data)?;
        cards.set_text("DATASUM", &sum.to_string());
        let total = encode_checksum(add(sum, checksum_blocks(&cards.bytes())), true);
        cards.set_text("CHECKSUM", &String::from_utf8_lossy(&total));
    }
    file.seek(SeekFrom::Start(start))?;
    file.write_all(&cards.bytes())?;
    file.seek(SeekFrom::Start(end))?;
    Ok(())
}

/// The checksum of the blocks from `start` to the end of the file.
fn sum_from(file: &mut File, start: u64) -> Fallible<u32> {
    file.seek(SeekFrom::Start(start))?;
    let (mut sum, mut piece) = (0, Vec::new());
    while Read::take(&mut *file, PIECE as u64).read_to_end(&mut piece)? > 0 {
        sum = add(sum, checksum_blocks(&piece));
        piece.clear();
    }
    Ok(sum)
}

/// Addition in ones' complement.
fn add(one: u32, other: u32) -> u32 {
    let (sum, carry) = one.overflowing_add(other);
    sum + u32::from(carry)
}
