//! Where two branches of a U-net meet.

use bytemuck::NoUninit;

/// Images are batch × rows × columns × channels. The deep branch has half the rows and columns,
/// rounded up, and its channels follow those of the skip branch.
#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Joint {
    pub batch: u32,
    pub rows: u32,
    pub cols: u32,
    pub skip: u32,
    pub deep: u32,
}

impl Joint {
    pub fn sizes(self) -> [usize; 5] {
        [self.batch, self.rows, self.cols, self.skip, self.deep].map(|len| len as usize)
    }
}
