//! What several twins have in common.

pub(crate) mod blocks;
pub(crate) mod bm3d;
pub(crate) mod channel;
pub(crate) mod cosines;
pub(crate) mod dct;
pub(crate) mod groups;
pub(crate) mod joint;
pub(crate) mod layer;
pub(crate) mod matrices;
pub(crate) mod patches;
pub(crate) mod transforms;
pub(crate) mod windows;
