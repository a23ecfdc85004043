//! A cube that is read by window.

use std::path::PathBuf;

use cubemend_cube::{Metadata, SampleType, Samples, Shape, Window};

use crate::provenance::HISTORY;
use crate::tiff_extras::TiffExtras;
use crate::{Error, ErrorKind, Format, Interleave, Layout, Provenance, Result};

/// A cube that is read by window, from any number of threads.
pub trait Source: Send + Sync {
    /// All that is known without reading samples.
    fn header(&self) -> &Header;

    /// The samples of `window`, which must lie inside the cube.
    fn read(&self, window: Window) -> Result<Samples>;

    /// An error if the work is to stop. A writer asks while it is busy without reading.
    fn proceed(&self) -> Result<()> {
        Ok(())
    }

    /// The cube number `index` of an array that has [further axes](Layout::slices). The source
    /// itself is number 0.
    fn slice(&self, _index: usize) -> Result<Box<dyn Source>> {
        let path = self.header().files.first().cloned().unwrap_or_default();
        Err(Error::new(path, ErrorKind::Invalid, "this cube has no slices"))
    }
}

/// All that is known about a cube without reading its samples.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Header {
    /// The size.
    pub shape: Shape,
    /// The type of the samples.
    pub sample_type: SampleType,
    /// What the file says about the cube.
    pub metadata: Metadata,
    /// The axes as NumPy or MATLAB shows them, which an array output repeats.
    pub layout: Layout,
    /// The order on disk, which a raster output repeats.
    pub interleave: Interleave,
    /// The format, unless the cube is in memory.
    pub format: Option<Format>,
    /// The sensor product, such as `EMIT`, if its layout was recognised.
    pub product: Option<&'static str>,
    /// The variable that holds the cube, in a format that has several.
    pub variable: Option<String>,
    /// The arrays beside the cube that are not part of its metadata.
    pub other_variables: Vec<String>,
    /// What else the file holds that only its own format has room for, such as `RPCs`. An output
    /// in another format names these in a warning.
    pub native_parts: Vec<String>,
    /// How the cube was made, for an output to record.
    pub provenance: Option<Provenance>,
    /// False if the whole cube is held in memory.
    pub streams: bool,
    /// Every file that the cube consists of.
    pub files: Vec<PathBuf>,
    /// What the user should know about how the file was understood, one line each.
    pub warnings: Vec<String>,
    /// The mission's own mask of defective samples, if one lies beside the cube and none was given.
    pub quality_file: Option<PathBuf>,
    /// The name of each axis of the layout, if the file names them.
    pub(crate) dimensions: Vec<String>,
    /// If it is a window of the cube in its files: the size of that, and where it lies in it.
    pub(crate) part_of: Option<(Shape, Window)>,
    pub(crate) tiff: TiffExtras,
}

impl Header {
    /// The header of a bare rows × columns × bands array.
    pub fn new(shape: Shape, sample_type: SampleType) -> Self {
        Self {
            shape,
            sample_type,
            metadata: Metadata::default(),
            layout: Layout::default(),
            interleave: Interleave::Bip,
            format: None,
            product: None,
            variable: None,
            other_variables: Vec::new(),
            native_parts: Vec::new(),
            provenance: None,
            streams: false,
            files: Vec::new(),
            warnings: Vec::new(),
            quality_file: None,
            dimensions: Vec::new(),
            part_of: None,
            tiff: TiffExtras::default(),
        }
    }

    /// The header of another cube on the same pixels: it has these axes and this place on the map.
    pub fn alike(&self, sample_type: SampleType) -> Self {
        Self {
            metadata: self.metadata.map_only(),
            layout: self.layout.clone(),
            dimensions: self.dimensions.clone(),
            interleave: self.interleave,
            tiff: TiffExtras { control: self.tiff.control.clone(), ..TiffExtras::default() },
            ..Self::new(self.shape, sample_type)
        }
    }

    /// The name and the length of each further axis.
    pub fn further_axes(&self) -> Vec<(String, usize)> {
        let name = |at: usize| self.dimensions.get(at).filter(|name| !name.is_empty()).cloned();
        let axis = |(at, length)| (name(at).unwrap_or(format!("axis_{at}")), length);
        self.layout.further().map(axis).collect()
    }

    /// The metadata, with the provenance added to the history among its other keys.
    pub(crate) fn recorded_metadata(&self) -> Metadata {
        let mut metadata = self.metadata.clone();
        if let Some(provenance) = &self.provenance {
            let history = provenance.history(metadata.extra.get(HISTORY).map(String::as_str));
            metadata.extra.insert(HISTORY.into(), history);
        }
        metadata
    }

    /// For each pixel of `window`, whether the file's alpha or mask band hides it, if it has one.
    pub fn hidden(&self, window: Window) -> Result<Option<Vec<bool>>> {
        self.tiff.hidden(window)
    }
}

/// A cube in memory.
#[derive(Clone, Debug)]
pub struct MemorySource {
    header: Header,
    samples: Samples,
}

impl MemorySource {
    /// Wraps `samples`.
    pub fn new(samples: Samples, metadata: Metadata) -> Self {
        let header = Header { metadata, ..Header::new(samples.shape(), samples.sample_type()) };
        Self { header, samples }
    }
}

impl Source for MemorySource {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&self, window: Window) -> Result<Samples> {
        Ok(self.samples.crop(window))
    }
}
