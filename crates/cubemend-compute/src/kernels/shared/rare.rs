//! How the significance of a residual is stored: a byte for each band of a pixel, and then one for
//! the pixel as a whole, in as many 32-bit words as that takes.

use bytemuck::NoUninit;

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Extent {
    pub rows: u32,
    pub cols: u32,
    pub bands: u32,
}

impl Extent {
    pub fn dims(self) -> [usize; 3] {
        [self.rows, self.cols, self.bands].map(|len| len as usize)
    }

    /// How many cells of 2 × 2 pixels and 2 bands there are along each axis.
    pub fn cells(self) -> [usize; 3] {
        self.dims().map(|len| len.div_ceil(2))
    }

    /// The words of one pixel.
    pub fn words(self) -> usize {
        self.bands as usize / 4 + 1
    }
}
