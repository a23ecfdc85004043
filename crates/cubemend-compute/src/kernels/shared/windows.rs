//! The windows of the local linear models.

use std::array::from_fn;

use bytemuck::NoUninit;

/// The most guide planes that a local linear model takes.
pub const MAX_GUIDES: usize = 3;

/// Each cell of this side has one model per plane, fitted over a window of 3 × 3 cells.
pub(crate) const CELL: usize = 4;

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Windows {
    /// Planes, guides, rows and columns.
    pub sizes: [u32; 4],
    pub ridge: f32,
}

impl Windows {
    pub fn image(&self) -> [usize; 2] {
        [self.sizes[2] as usize, self.sizes[3] as usize]
    }

    pub fn cells(&self) -> usize {
        self.image().iter().map(|len| len.div_ceil(CELL)).product()
    }

    /// One row of each guide, with `zeros` for those that do not exist.
    #[inline(always)]
    pub fn guide_rows<'a>(
        &self,
        guide: &'a [f32],
        row: usize,
        zeros: &'a [f32],
    ) -> [&'a [f32]; MAX_GUIDES] {
        let [rows, cols] = self.image();
        let start = |index: usize| (index * rows + row) * cols;
        from_fn(|index| guide.get(start(index)..start(index) + cols).unwrap_or(zeros))
    }
}
