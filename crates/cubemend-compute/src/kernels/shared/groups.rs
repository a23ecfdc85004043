//! The groups of similar patches that non-local Bayes works on.

use bytemuck::NoUninit;

/// A patch is this many pixels square, across this many planes. Its covariance then has 64 rows: one
/// for each thread of a workgroup. Larger patches gained little, at three times the cost.
pub(crate) const SIDE: usize = 4;
pub(crate) const PLANES: usize = 4;
pub(crate) const SAMPLES: usize = SIDE * SIDE * PLANES;
/// How far a patch of a group may lie from its reference.
pub(crate) const REACH: usize = 12;
/// The patches in a group: a few more than a covariance of that size needs for full rank.
pub(crate) const GROUP: usize = 80;
/// In place of the first corner of a group that is left out.
pub(crate) const SKIPPED: f32 = -1.0;

/// The size of an image. The reference patches tile it, with the last pulled back to the edge.
#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Groups {
    pub rows: u32,
    pub cols: u32,
    /// How many patches each group has: [`GROUP`], unless the image is too small.
    pub members: u32,
}

impl Groups {
    /// For an image that is no smaller than a patch.
    pub fn new(rows: usize, cols: usize) -> Self {
        let candidates: usize =
            [rows, cols].map(|len| (len - SIDE).min(REACH) + 1).iter().product();
        Self { rows: rows as u32, cols: cols as u32, members: candidates.min(GROUP) as u32 }
    }

    pub fn size(self) -> [usize; 2] {
        [self.rows as usize, self.cols as usize]
    }

    /// How many references there are, down and across.
    pub fn references(self) -> [usize; 2] {
        self.size().map(|len| len.div_ceil(SIDE))
    }

    pub fn count(self) -> usize {
        self.references().iter().product()
    }

    /// The top left corner of the reference of group number `index`.
    pub fn corner(self, index: usize) -> [usize; 2] {
        let ([rows, cols], [_, across]) = (self.size(), self.references());
        [(index / across * SIDE).min(rows - SIDE), (index % across * SIDE).min(cols - SIDE)]
    }
}
