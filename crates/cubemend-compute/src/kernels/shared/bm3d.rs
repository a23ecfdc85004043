//! The blocks and groups of one stage of BM3D.

use bytemuck::NoUninit;

pub(crate) const SIDE: usize = 8;
pub(crate) const AREA: usize = SIDE * SIDE;
/// The distance between reference blocks.
pub(crate) const STEP: usize = 3;
/// How far a match may lie from its reference.
pub(crate) const REACH: usize = 19;
/// A group is stored as this many block corners, nearest first, with −1 after the last.
pub(crate) const SLOTS: usize = 32;

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Stage {
    pub dims: [u32; 3],
    pub largest_group: u32,
    pub limit: f32,
    pub wiener: u32,
}

impl Stage {
    /// How many reference blocks a plane has, down and across.
    pub fn references(self) -> [u32; 2] {
        [self.dims[1], self.dims[2]].map(|len| (len - SIDE as u32).div_ceil(STEP as u32) + 1)
    }

    /// Each reference block of each plane has one group.
    pub fn groups(self) -> u32 {
        self.dims[0] * self.references().iter().product::<u32>()
    }
}
