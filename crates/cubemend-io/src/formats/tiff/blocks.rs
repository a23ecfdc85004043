//! Compressing a strip or tile as the input's were.

use cubemend_cube::{SampleType, Samples, Shape, with_sample_type};
use tiff_core::{
    Compression, LERC_VERSION_2_4, LercAdditionalCompression, Predictor, TAG_COMPRESSION,
    TAG_LERC_PARAMETERS, TAG_PREDICTOR, Tag, TagValue,
};
use tiff_writer::compress::{BlockEncodingOptions, compress_block, compress_block_lerc};
use tiff_writer::{LercOptions, TiffWriteSample};

use super::directory::ORDER;
use crate::error::Fallible;
use crate::tiff_extras::Packing;

/// A lossless compression that suits the samples.
#[derive(Clone, Copy)]
pub struct Codec {
    pub compression: Compression,
    predictor: Predictor,
    after_lerc: LercAdditionalCompression,
}

impl Codec {
    pub const fn plain(compression: Compression) -> Self {
        Self {
            compression,
            predictor: Predictor::None,
            after_lerc: LercAdditionalCompression::None,
        }
    }

    /// The input's `packing`, or deflate where that would change samples of `sample_type`.
    pub fn like(packing: Option<Packing>, sample_type: SampleType) -> Self {
        let Some(Packing { compression, predictor, after_lerc }) = packing else {
            return Self::plain(Compression::None);
        };
        let predictor = match Predictor::from_code(predictor) {
            Some(Predictor::FloatingPoint) if !sample_type.is_float() => Predictor::Horizontal,
            predictor => predictor.unwrap_or(Predictor::None),
        };
        match compression {
            Compression::Lzw
            | Compression::Deflate
            | Compression::DeflateOld
            | Compression::Zstd => Self { predictor, ..Self::plain(compression) },
            // Its encoder takes no NaN, and no integer of 64 bits.
            Compression::Lerc if !sample_type.is_float() && sample_type.size() < 8 => {
                Self { after_lerc, ..Self::plain(compression) }
            }
            Compression::PackBits => Self::plain(compression),
            _ => Self::plain(Compression::Deflate),
        }
    }

    pub fn tags(self) -> Vec<Tag> {
        let code = |tag, code| Tag::new(tag, TagValue::Short(vec![code]));
        let mut tags = vec![code(TAG_COMPRESSION, self.compression.to_code())];
        if self.predictor != Predictor::None {
            tags.push(code(TAG_PREDICTOR, self.predictor.to_code()));
        }
        if self.compression == Compression::Lerc {
            let parameters = vec![LERC_VERSION_2_4, self.after_lerc.to_code()];
            tags.push(Tag::new(TAG_LERC_PARAMETERS, TagValue::Long(parameters)));
        }
        tags
    }

    pub fn encode(self, block: &Samples) -> Fallible<Vec<u8>> {
        // The horizontal predictor takes the bits of a float for an integer.
        let seen_as = match (self.predictor, block.sample_type()) {
            (Predictor::Horizontal, SampleType::F32) => SampleType::U32,
            (Predictor::Horizontal, SampleType::F64) => SampleType::U64,
            (_, sample_type) => sample_type,
        };
        with_sample_type!(seen_as, T => {
            self.encode_as::<T>(bytemuck::cast_slice(block.bytes()), block.shape())
        })
    }

    fn encode_as<T: TiffWriteSample>(self, samples: &[T], shape: Shape) -> Fallible<Vec<u8>> {
        let Shape { rows, cols, bands } = shape;
        Ok(match self.compression {
            Compression::None => T::encode_slice(samples, ORDER),
            Compression::PackBits => {
                let rows = samples.chunks(cols * bands).map(|row| T::encode_slice(row, ORDER));
                rows.flat_map(|row| pack_bits(&row)).collect()
            }
            Compression::Lerc => {
                let exact =
                    LercOptions { max_z_error: 0.0, additional_compression: self.after_lerc };
                compress_block_lerc(samples, cols as u32, rows as u32, bands as u32, &exact, 0)?
            }
            compression => {
                let options = BlockEncodingOptions {
                    byte_order: ORDER,
                    compression,
                    predictor: self.predictor,
                    samples_per_pixel: bands as u16,
                    row_width_pixels: cols,
                    jpeg_options: None,
                    jpeg_sampling: None,
                    deflate_level: None,
                };
                compress_block(samples, options, 0)?
            }
        })
    }
}

/// PackBits, which `tiff_writer` lacks: a count of up to 128, and then as many bytes, or one to
/// repeat if the count is negative.
fn pack_bits(mut row: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    while let [first, ..] = *row {
        let next = &row[..row.len().min(128)];
        let mut length = next.iter().take_while(|&&byte| byte == first).count();
        if length >= 3 {
            packed.extend([(257 - length) as u8, first]);
        } else {
            let run = next.windows(3).position(|three| three == [three[0]; 3]);
            length = run.unwrap_or(next.len());
            packed.push((length - 1) as u8);
            packed.extend(&next[..length]);
        }
        row = &row[length..];
    }
    packed
}
