//! What was filled, as a cube that can be written.

use cubemend_cube::{SampleType, Samples, Window};
use cubemend_io::{Header, Source};

use super::Scene;

/// A cube of the scene's shape that is 1 in its holes, and 0 elsewhere.
pub(crate) struct FillMask<'a> {
    scene: &'a Scene,
    header: Header,
}

impl<'a> FillMask<'a> {
    pub fn new(scene: &'a Scene) -> Self {
        Self { scene, header: Self::header(scene.header()) }
    }

    /// The header of the mask for `cube`: its axes and its place on the map.
    pub fn header(cube: &Header) -> Header {
        cube.alike(SampleType::U8)
    }
}

impl Source for FillMask<'_> {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&self, window: Window) -> cubemend_io::Result<Samples> {
        let (shape, bands) = (window.shape(self.header.shape.bands), self.scene.bands());
        let (holes, mut marks) = (self.scene.read(window)?.holes, vec![0u8; shape.samples()]);
        for (marks, holes) in marks.chunks_exact_mut(shape.bands).zip(holes.chunks(bands.len())) {
            bands.iter().zip(holes).for_each(|(&band, &is_hole)| marks[band] = is_hole.into());
        }
        Ok(Samples::new(shape, marks))
    }
}
