//! Which samples of a tile were replaced or destriped, at two bits for each.
//!
//! A pixel takes whole bytes, so packed flags are cropped like any other samples. Band `b` has the
//! bits from `2 × (b mod 4)` on in byte `b ÷ 4`: first for replaced, then for destriped. State files
//! hold them so. What was filled is not kept, since the scene tells.

use cubemend_cube::{Samples, Shape};
use cubemend_solver::change::{DESTRIPED, REPLACED};

const BANDS_PER_BYTE: usize = 4;
const KEPT: u8 = REPLACED | DESTRIPED;

/// How many bytes a pixel of this many `bands` takes.
pub(super) fn bytes_per_pixel(bands: usize) -> usize {
    bands.div_ceil(BANDS_PER_BYTE)
}

/// The `flags` of each sample of a cube of `shape`, packed. `None` if none is set.
pub(super) fn pack(flags: &[u8], shape: Shape) -> Option<Samples> {
    if flags.iter().fold(0, |any, flag| any | flag) & KEPT == 0 {
        return None;
    }
    let byte = |flags: &[u8]| flags.iter().rev().fold(0, |byte, it| byte << 2 | (it & KEPT) >> 1);
    let mut bytes = Vec::with_capacity(shape.pixels() * bytes_per_pixel(shape.bands));
    for pixel in flags.chunks_exact(shape.bands) {
        let (whole, rest) = pixel.as_chunks::<BANDS_PER_BYTE>();
        bytes.extend(whole.iter().map(|flags| byte(flags)));
        bytes.extend((!rest.is_empty()).then(|| byte(rest)));
    }
    Some(Samples::new(Shape { bands: bytes_per_pixel(shape.bands), ..shape }, bytes))
}

/// The flags of each sample, for pixels of this many `bands`.
pub(super) fn unpack(packed: &Samples, bands: usize) -> Vec<u8> {
    let mut flags = Vec::with_capacity(packed.shape().pixels() * bands);
    for pixel in packed.bytes().chunks_exact(packed.shape().bands) {
        let bits = |band: usize| pixel[band / BANDS_PER_BYTE] >> (2 * (band % BANDS_PER_BYTE));
        flags.extend((0..bands).map(|band| bits(band) << 1 & KEPT));
    }
    flags
}

/// How many samples were replaced, and how many destriped.
pub(super) fn count(packed: &Samples) -> [usize; 2] {
    let set = |mask: u8| packed.bytes().iter().map(|it| (it & mask).count_ones() as usize).sum();
    [set(0b0101_0101), set(0b1010_1010)]
}

#[test]
fn flags_are_packed_as_state_files_have_them() {
    let (flags, shape) = ([2, 4, 1, 6, 4, 0, 0, 0, 3, 0], Shape::new(1, 2, 5));
    let packed = pack(&flags, shape).unwrap();
    assert_eq!(packed.bytes(), [0b1100_1001, 0b10, 0b0100_0000, 0]);
    assert_eq!(unpack(&packed, 5), [2, 4, 0, 6, 4, 0, 0, 0, 2, 0]);
    assert_eq!(count(&packed), [3, 3]);
    assert_eq!(pack(&[1; 10], shape), None);
}
