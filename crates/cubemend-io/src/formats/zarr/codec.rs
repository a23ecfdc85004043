//! The codecs from bytes to bytes.

use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::MultiGzDecoder;
use flate2::write::GzEncoder;
use rust_hdf5::format::messages::filter::{self, Filter, FilterPipeline};
use rust_hdf5::{BloscCompressor, BloscShuffle};
use serde_json::Value;

use crate::error::{Cause, Fallible, refuse};

/// The most that Blosc adds to what it cannot compress.
const BLOSC_HEADER: usize = 16;

#[derive(Clone, Debug)]
pub enum Codec {
    /// One that HDF5 has too, by its number there, and its one parameter.
    Filter(u16, u32),
    Blosc {
        compressor: BloscCompressor,
        level: u32,
        shuffle: BloscShuffle,
        size: usize,
    },
    Gzip(u32),
    Lz4,
    Crc32c,
}

impl Codec {
    /// The codec `name` with its `settings`, for samples of `size` bytes.
    pub fn parse(name: &str, settings: &Value, size: usize) -> Fallible<Self> {
        let number = |key: &str, default| settings[key].as_u64().unwrap_or(default);
        let level = |key, greatest| number(key, 1).min(greatest) as u32;
        Ok(match name.trim_start_matches("numcodecs.") {
            "zlib" => Self::Filter(filter::FILTER_DEFLATE, level("level", 9)),
            "zstd" => Self::Filter(filter::FILTER_ZSTD, level("level", 22)),
            "shuffle" => {
                Self::Filter(filter::FILTER_SHUFFLE, number("elementsize", 4).clamp(1, 256) as u32)
            }
            "fletcher32" => Self::Filter(filter::FILTER_FLETCHER32, 0),
            "gzip" => Self::Gzip(level("level", 9)),
            "lz4" => Self::Lz4,
            "crc32c" => Self::Crc32c,
            "blosc" => {
                let compressor = match settings["cname"].as_str() {
                    Some("blosclz") => BloscCompressor::BloscLz,
                    Some("lz4hc") => BloscCompressor::Lz4Hc,
                    Some("snappy") => BloscCompressor::Snappy,
                    Some("zlib") => BloscCompressor::Zlib,
                    Some("zstd") => BloscCompressor::Zstd,
                    _ => BloscCompressor::Lz4,
                };
                let shuffle = match (settings["shuffle"].as_str(), number("shuffle", 1)) {
                    (Some("noshuffle"), _) | (_, 0) => BloscShuffle::None,
                    (Some("bitshuffle"), _) | (_, 2) => BloscShuffle::Bit,
                    _ => BloscShuffle::Byte,
                };
                Self::Blosc { compressor, level: level("clevel", 9), shuffle, size }
            }
            _ => refuse!("the codec '{name}' is not supported"),
        })
    }

    pub fn encode(&self, mut bytes: Vec<u8>) -> Fallible<Vec<u8>> {
        Ok(match *self {
            Self::Filter(id, parameter) => {
                filter::apply_filters(&pipeline(id, parameter), &bytes).map_err(Cause::invalid)?
            }
            Self::Blosc { compressor, level, shuffle, size } => {
                let room = bytes.len() + BLOSC_HEADER;
                rust_hdf5::blosc_compress_ctx(level, shuffle, size, &bytes, room, compressor, 1)?
            }
            Self::Gzip(level) => {
                let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
                encoder.write_all(&bytes)?;
                encoder.finish()?
            }
            Self::Lz4 => lz4_flex::block::compress_prepend_size(&bytes),
            Self::Crc32c => {
                bytes.extend(crc32c::crc32c(&bytes).to_le_bytes());
                bytes
            }
        })
    }

    /// Gives no more than `limit` bytes, whatever the stream says of itself.
    pub fn decode(&self, mut bytes: Vec<u8>, limit: usize) -> Fallible<Vec<u8>> {
        let filtered = |id, parameter| {
            filter::reverse_filters_masked_bounded(&pipeline(id, parameter), &bytes, 0, limit)
        };
        match *self {
            Self::Filter(id, parameter) => filtered(id, parameter).map_err(Cause::invalid),
            Self::Blosc { .. } => filtered(filter::FILTER_BLOSC, 0).map_err(Cause::invalid),
            Self::Gzip(_) => {
                let mut plain = Vec::new();
                let mut decoder = MultiGzDecoder::new(&bytes[..]).take(limit as u64);
                decoder.read_to_end(&mut plain).map_err(Cause::invalid)?;
                Ok(plain)
            }
            Self::Lz4 => {
                let (size, block) =
                    lz4_flex::block::uncompressed_size(&bytes).map_err(Cause::invalid)?;
                lz4_flex::block::decompress(block, size.min(limit)).map_err(Cause::invalid)
            }
            Self::Crc32c => {
                let stated = bytes.split_off(bytes.len().saturating_sub(4));
                if stated != crc32c::crc32c(&bytes).to_le_bytes() {
                    refuse!("its checksum is wrong");
                }
                Ok(bytes)
            }
        }
    }
}

fn pipeline(id: u16, parameter: u32) -> FilterPipeline {
    FilterPipeline {
        filters: vec![Filter { id, flags: 0, cd_values: vec![parameter], name: None }],
    }
}

/// Codecs in the order in which they encode.
#[derive(Clone, Debug, Default)]
pub struct Chain(pub Vec<Codec>);

impl Chain {
    pub fn encode(&self, bytes: Vec<u8>) -> Fallible<Vec<u8>> {
        self.0.iter().try_fold(bytes, |bytes, codec| codec.encode(bytes))
    }

    /// `length` is the most that the result should have.
    pub fn decode(&self, bytes: Vec<u8>, length: usize) -> Fallible<Vec<u8>> {
        self.0.iter().rev().try_fold(bytes, |bytes, codec| codec.decode(bytes, Self::room(length)))
    }

    /// More than any codec makes of `length` bytes.
    pub fn room(length: usize) -> usize {
        length.saturating_add(length / 4).saturating_add(1024)
    }
}
