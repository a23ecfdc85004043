//! What the repair did to each sample, as a cube that can be written.

use cubemend_cube::{Samples, Window};
use cubemend_io::{Header, Source};
use cubemend_solver::change::{DESTRIPED, FILLED, REPLACED};

use super::Mosaic;
use crate::scene::{FillMask, Scene};

/// A `uint8` cube of the scene's shape, with the flags of [`cubemend_solver::change`].
pub(crate) struct Changes<'a> {
    filled: FillMask<'a>,
    repaired: &'a Mosaic,
    header: Header,
}

impl<'a> Changes<'a> {
    /// `None` if some tiles come from a release that did not record its changes.
    pub fn new(scene: &'a Scene, repaired: &'a Mosaic) -> Option<Self> {
        let (filled, header) = (FillMask::new(scene), Self::header(scene.header()));
        repaired.has_flags().then_some(Self { filled, repaired, header })
    }

    /// The header of the changes to `cube`.
    pub fn header(cube: &Header) -> Header {
        let meanings = [(FILLED, "filled"), (REPLACED, "replaced"), (DESTRIPED, "destriped")];
        let mut header = cube.of_flags(&meanings);
        header.metadata.description = Some("What the repair changed in each sample".into());
        header
    }
}

impl Source for Changes<'_> {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&self, window: Window) -> cubemend_io::Result<Samples> {
        let mut changes = self.filled.read(window)?;
        for (change, flags) in changes.bytes_mut().iter_mut().zip(self.repaired.flags(window)?) {
            *change = (*change * FILLED) | flags;
        }
        Ok(changes)
    }
}
