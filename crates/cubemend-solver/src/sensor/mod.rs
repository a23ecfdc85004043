//! What the instrument did to the scene x:
//!
//! ```text
//! y = g ⊙ x + o + e + n,    var n = a + b·x
//! ```
//!
//! g and o are the gains and offsets of lines, e is sparse, and the noise n may be shared between
//! neighbours. A cheap low-rank `pilot` stands in for x while these are estimated, and each is taken
//! only if the data show it. Undoing them leaves what the methods assume: holes and plain noise.

mod broad_stripes;
mod direction;
mod fit;
mod levels;
mod mixture;
mod model;
mod noise;
mod pattern;
mod pilot;
mod slit;
mod stripes;

pub(crate) use fit::fit;
pub use model::LineSums;
pub(crate) use model::Sensor;
pub(crate) use pattern::Tile;
