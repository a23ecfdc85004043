//! The denoisers that need nothing but an image and its noise level.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PlugIn {
    Soft,
    Nlm,
    Bm3d,
}
