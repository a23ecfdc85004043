//! Arrays as compact text. `page/data.js` undoes each step.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::write::ZlibEncoder;

/// `bytes` deflated, in base64.
pub fn bytes(bytes: &[u8]) -> String {
    let mut deflater = ZlibEncoder::new(Vec::new(), Compression::default());
    let deflated = deflater.write_all(bytes).and_then(|()| deflater.finish());
    BASE64_STANDARD.encode(deflated.expect("memory takes any bytes"))
}

/// `values` without loss. They deflate better as the steps from one's bits to the next's, with the
/// lowest bytes of all steps first and the highest last.
pub fn floats(values: &[f32]) -> String {
    let (mut shuffled, mut previous) = (vec![0; size_of_val(values)], 0);
    for (index, value) in values.iter().enumerate() {
        let step = value.to_bits().wrapping_sub(previous);
        for (place, byte) in step.to_le_bytes().into_iter().enumerate() {
            shuffled[place * values.len() + index] = byte;
        }
        previous = value.to_bits();
    }
    bytes(&shuffled)
}

/// `value` to 8 significant bits, which leaves two of its bytes zero.
pub fn coarse(value: f32) -> f32 {
    if value.is_nan() { f32::NAN } else { f32::from_bits((value.to_bits() + 0x8000) & !0xffff) }
}
