//! What plugs into the loop: the sparse step, and the prior step that tells LRS-PnP from LRS-PnP-DIP.

pub(crate) mod correction;
pub(crate) mod corrector;
pub(crate) mod deep_prior;
pub(crate) mod inpainter;
pub(crate) mod low_rank;
pub(crate) mod sparse;
mod step;

pub use low_rank::singular_value_threshold;
pub(crate) use step::{NoPrior, Step};
