//! A file of blocks, followed by a directory for each image.
//!
//! `tiff_writer`'s own writer knows no mask band, so its lower level is used.

use std::fs::File;
use std::io::{Seek, Write};

use tiff_core::{
    ByteOrder, TAG_STRIP_BYTE_COUNTS, TAG_STRIP_OFFSETS, TAG_TILE_BYTE_COUNTS, TAG_TILE_OFFSETS,
    TAG_TILE_WIDTH, Tag, TagValue,
};
use tiff_writer::encoder;

use crate::error::{Cause, Fallible};

pub const ORDER: ByteOrder = ByteOrder::LittleEndian;

impl From<tiff_writer::Error> for Cause {
    fn from(error: tiff_writer::Error) -> Self {
        match error {
            tiff_writer::Error::Io(error) => error.into(),
            error => Self::invalid(error),
        }
    }
}

/// The tags of an image, and where its blocks lie.
pub struct Directory {
    tags: Vec<Tag>,
    offsets: Vec<u64>,
    lengths: Vec<u64>,
}

impl Directory {
    pub fn new(tags: Vec<Tag>, blocks: usize) -> Self {
        Self { tags, offsets: vec![0; blocks], lengths: vec![0; blocks] }
    }

    /// Appends block number `index` to the file.
    pub fn write_block(&mut self, file: &mut File, index: usize, bytes: &[u8]) -> Fallible<()> {
        (self.offsets[index], self.lengths[index]) = (file.stream_position()?, bytes.len() as u64);
        Ok(file.write_all(bytes)?)
    }

    fn block_tags(&self) -> [u16; 2] {
        match self.tags.iter().any(|tag| tag.code == TAG_TILE_WIDTH) {
            true => [TAG_TILE_OFFSETS, TAG_TILE_BYTE_COUNTS],
            false => [TAG_STRIP_OFFSETS, TAG_STRIP_BYTE_COUNTS],
        }
    }

    fn all_tags(&self, is_big: bool) -> Vec<Tag> {
        let list = |(code, numbers): (u16, &Vec<u64>)| match is_big {
            true => Tag::new(code, TagValue::Long8(numbers.clone())),
            false => Tag::new(code, TagValue::Long(numbers.iter().map(|&n| n as u32).collect())),
        };
        let places = self.block_tags().into_iter().zip([&self.offsets, &self.lengths]).map(list);
        let mut tags: Vec<_> = self.tags.iter().cloned().chain(places).collect();
        tags.sort_by_key(|tag| tag.code);
        tags
    }
}

/// Leaves room for either header, since only the end will tell whether BigTIFF is needed.
pub fn start(file: &mut File) -> Fallible<()> {
    Ok(file.write_all(&[0; encoder::BIGTIFF_HEADER_LEN as usize])?)
}

/// Writes the `directories` after the last block, and the header that leads to them.
pub fn finish(file: &mut File, directories: &[Directory]) -> Fallible<()> {
    let mut end = file.stream_position()?;
    for directory in directories {
        end += 1 + encoder::estimate_ifd_size(ORDER, false, &directory.all_tags(false))?;
    }
    let (is_big, mut written) = (end > u32::MAX.into(), Vec::new());
    for directory in directories {
        // A directory starts at an even offset.
        let padding = file.stream_position()? as usize % 2;
        file.write_all(&[0][..padding])?;
        let (tags, [offsets, lengths]) = (directory.all_tags(is_big), directory.block_tags());
        let blocks = directory.offsets.len();
        written.push(encoder::write_ifd(file, ORDER, is_big, &tags, offsets, lengths, blocks)?);
    }
    for (this, next) in written.iter().zip(&written[1..]) {
        encoder::patch_next_ifd(
            file,
            ORDER,
            is_big,
            this.next_ifd_pointer_offset,
            next.ifd_offset,
        )?;
    }
    file.rewind()?;
    encoder::write_header(file, ORDER, is_big)?;
    Ok(encoder::patch_first_ifd(file, 0, ORDER, is_big, written[0].ifd_offset)?)
}
