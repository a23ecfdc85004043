//! One cube from the bands of several files, as Landsat and Sentinel-2 come.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cubemend_cube::{Metadata, NoData, SampleType, Samples, Shape, Window};

use crate::array::{Array, Axes, Storage};
use crate::encoding::replace;
use crate::error::{Cause, Fallible, refuse};
use crate::grid::{self, Grid, Place};
use crate::mask::is_elsewhere;
use crate::{Format, Header, Interleave, Source};

/// Some bands of a file.
pub struct Layer {
    pub source: Arc<dyn Source>,
    pub bands: Range<usize>,
    /// The type that its samples stand for.
    pub sample_type: SampleType,
    /// The values that mark a sample as missing. The first is the one to declare.
    pub no_data: Vec<f64>,
}

/// Every band of the `sources`, in their order. They must lie on one grid.
pub fn open(sources: Vec<(&Path, Box<dyn Source>)>) -> Fallible<Array> {
    let (first_path, first) = (sources[0].0.display(), sources[0].1.header().clone());
    let (mut layers, mut names) = (Vec::new(), Vec::new());
    for (path, source) in sources {
        let header @ Header { shape, sample_type, metadata, .. } = source.header();
        let codes = [metadata, &first.metadata].map(|it| it.crs.as_ref().and_then(|crs| crs.epsg));
        let misfit = if (shape.rows, shape.cols) != (first.shape.rows, first.shape.cols) {
            Some(format!("it is {shape}, and {first_path} is {}", first.shape))
        } else {
            let is_apart =
                is_elsewhere(header, &first) || matches!(codes, [Some(a), Some(b)] if a != b);
            is_apart.then(|| format!("it lies elsewhere on the map than {first_path}"))
        };
        if let Some(misfit) = misfit {
            let advice = "leave it out, or bring it onto the same grid with gdalwarp";
            return Err(Cause::invalid(format!("{misfit}; {advice}")).at(path).into());
        }
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        names.extend((0..shape.bands).map(|band| match &metadata.band_names {
            Some(names) if !names[band].is_empty() => names[band].clone(),
            _ if shape.bands == 1 => stem.to_string(),
            _ => format!("{stem} {}", band + 1),
        }));
        let (bands, sample_type) = (0..shape.bands, *sample_type);
        let no_data = metadata.no_data.into_iter().collect();
        layers.push(Layer { source: source.into(), bands, sample_type, no_data });
    }

    let is_shared = |key: &String, text: &mut String| {
        layers.iter().all(|it| it.source.header().metadata.extra.get(key) == Some(text))
    };
    let mut shared = first.metadata;
    shared.extra.retain(is_shared);
    let gains = joined(&layers, |it| &it.gains, Some(1.0));
    let offsets = joined(&layers, |it| &it.offsets, Some(0.0));
    let mut array = array(layers)?;
    let Metadata { description, crs, transform, reflectance_scale, extra, .. } = shared;
    array.header.metadata = Metadata {
        description,
        crs,
        transform,
        reflectance_scale,
        extra,
        gains,
        offsets,
        band_names: Some(names),
        ..array.header.metadata
    };
    array.header.format = Some(Format::Stack);
    Ok(array)
}

/// The `layers` as one array, with their wavelengths. They have the same rows and columns.
pub fn array(layers: Vec<Layer>) -> Fallible<Array> {
    let Some(first) = layers.first() else { refuse!("there is no band") };
    let (mut files, mut warnings) = (Vec::<PathBuf>::new(), Vec::new());
    for header in layers.iter().map(|layer| layer.source.header()) {
        if header.layout.slices() > 1 {
            refuse!("{} has a further axis, and cannot be stacked", header.files[0].display());
        } else if files.last() != header.files.last() {
            files.extend_from_slice(&header.files);
            warnings.extend_from_slice(&header.warnings);
            let lost = header.native_parts.iter().filter(|part| *part != "overviews");
            warnings.extend(
                lost.map(|part| format!("ignoring {part} of {}", header.files[0].display())),
            );
        }
    }

    // One value cannot mark what is missing in all bands if it is a measurement in some.
    let declared = |layer: &Layer| layer.no_data.first().copied().filter(|value| !value.is_nan());
    let agree = layers.iter().all(|layer| declared(layer) == declared(first));
    let holds_all = |wide: &SampleType| {
        (agree || wide.is_float()) && layers.iter().all(|layer| holds(*wide, layer.sample_type))
    };
    let narrowest =
        SampleType::ALL.into_iter().filter(holds_all).min_by_key(|it| (it.size(), it.is_float()));
    let sample_type = narrowest.unwrap_or(SampleType::F64);
    if !agree {
        warnings.push(format!(
            "the bands differ in their no-data value; reading {sample_type} with NaN"
        ));
    }
    let units = |layer: &Layer| layer.source.header().metadata.wavelength_units.clone();
    let is_one_unit = layers.iter().all(|layer| units(layer) == units(first));
    let metadata = Metadata {
        wavelengths: joined(&layers, |it| &it.wavelengths, None).filter(|_| is_one_unit),
        wavelength_units: units(first).filter(|_| is_one_unit),
        fwhm: joined(&layers, |it| &it.fwhm, None).filter(|_| is_one_unit),
        good_bands: joined(&layers, |it| &it.good_bands, Some(true)),
        no_data: if agree { first.no_data.first().copied() } else { Some(f64::NAN) },
        ..Metadata::default()
    };
    let (Shape { rows, cols, .. }, no_data) = (first.source.header().shape, metadata.no_data);
    let dims = vec![rows, cols, layers.iter().map(|layer| layer.bands.len()).sum()];
    let streams = layers.iter().all(|layer| layer.source.header().streams);
    let storage = Stacked { layers, sample_type, no_data };
    let mut array = Array::new(storage, sample_type, dims, Axes::Raster(Interleave::Bsq));
    array.header = Header { metadata, files, warnings, streams, ..array.header };
    Ok(array)
}

/// Whether `wide` has every value of `own`.
pub fn holds(wide: SampleType, own: SampleType) -> bool {
    let ((least, greatest), (low, high)) = (wide.range(), own.range());
    match (wide.is_float(), own.is_float()) {
        (true, false) => wide.size() > own.size(),
        (false, true) => false,
        _ => least <= low && high <= greatest,
    }
}

/// One list from those of the layers, if any has one. A layer that has none gets the `default`.
fn joined<T: Copy>(
    layers: &[Layer],
    list: fn(&Metadata) -> &Option<Vec<T>>,
    default: Option<T>,
) -> Option<Vec<T>> {
    layers.iter().find(|layer| list(&layer.source.header().metadata).is_some())?;
    let entries = layers.iter().flat_map(|layer| {
        let own = list(&layer.source.header().metadata);
        layer.bands.clone().map(move |band| own.as_ref().map(|own| own[band]).or(default))
    });
    entries.collect()
}

struct Stacked {
    layers: Vec<Layer>,
    sample_type: SampleType,
    no_data: Option<f64>,
}

impl Storage for Stacked {
    fn read(&self, grid: Grid, window: Window) -> Fallible<Samples> {
        let (whole, sample_type) = (Grid::bip(window.shape(grid.shape.bands)), self.sample_type);
        let (mut samples, mut band) = (Samples::zeros(whole.shape, sample_type), 0);
        let is_alike = |a: &Layer, b: &Layer| {
            Arc::ptr_eq(&a.source, &b.source)
                && (&a.no_data, a.sample_type) == (&b.no_data, b.sample_type)
        };
        for layers in self.layers.chunk_by(is_alike) {
            let part = self.part(&layers[0], window)?;
            for Layer { bands, .. } in layers {
                let from = Place {
                    bytes: part.bytes(),
                    grid: Grid::bip(part.shape()),
                    at: [0, 0, bands.start],
                };
                let to = Place { bytes: samples.bytes_mut(), grid: whole, at: [0, 0, band] };
                grid::copy(from, to, [window.rows, window.cols, bands.len()], sample_type);
                band += bands.len();
            }
        }
        Ok(samples)
    }
}

impl Stacked {
    /// All bands of the file of `layer`, in the stack's type and with the stack's no-data value.
    fn part(&self, layer: &Layer, window: Window) -> Fallible<Samples> {
        let mut part = layer.source.read(window)?.cast(layer.sample_type).cast(self.sample_type);
        let others = layer.no_data.iter().copied().filter(|&value| Some(value) != self.no_data);
        let marks = NoData::new(others, layer.sample_type);
        if let Some(no_data) = self.no_data.filter(|_| marks != NoData::default()) {
            replace(&mut part, &marks, no_data);
        }
        Ok(part)
    }
}
