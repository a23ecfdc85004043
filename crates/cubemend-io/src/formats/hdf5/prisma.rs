//! PRISMA: one cube for each of two detectors, which are read as one, in order of wavelength.

use cubemend_cube::{Crs, Metadata, SampleType, Samples, Shape, Window};

use super::attributes::extra;
use super::tree::Tree;
use crate::Interleave;
use crate::array::{Array, Axes, Storage, Wanted};
use crate::error::{Fallible, refuse};
use crate::grid::Grid;
use crate::notes::Value;
use crate::variables::Variable;

/// The side of a map-projected pixel, in metres.
const PIXEL: f64 = 30.0;

/// The joined cube, or one detector's if its variable is asked for. `None` if this is no PRISMA
/// product, or something else in it is wanted.
pub fn open(tree: &Tree, wanted: Wanted) -> Fallible<Option<Array>> {
    let Wanted::Cube(options) = wanted else { return Ok(None) };
    let (root, asked) = (tree.attributes(""), options.variable.as_deref());
    let list = |name: String| root.get(&name).and_then(Value::numbers);
    let number = |name: &str| root.get(name).and_then(Value::number);
    let (mut detectors, mut bands, mut used) = (Vec::new(), Vec::new(), Vec::new());
    for side in ["Vnir", "Swir"] {
        let ending = format!("_HCO/Data Fields/{}_Cube", side.to_uppercase());
        let is_cube = |v: &&Variable| v.path.ends_with(&ending) && v.dims.len() == 3;
        let is_asked = |v: &&Variable| {
            asked.is_none_or(|name| name == v.name() || name.trim_start_matches('/') == v.path)
        };
        let Some(cube) = tree.variables().iter().filter(is_cube).find(is_asked) else { continue };
        let slots = |list: &Vec<f64>| list.len() == cube.dims[1];
        let Some(centres) = list(format!("List_Cw_{side}")).filter(slots) else { return Ok(None) };
        let widths = list(format!("List_Fwhm_{side}")).filter(slots);
        let scaling = scaling(side, number);
        // A centre of 0 marks a slot that the detector does not use.
        bands.extend(centres.into_iter().enumerate().filter(|(_, centre)| *centre > 0.0).map(
            |(slot, centre)| {
                let width = widths.as_ref().map(|widths| widths[slot]);
                Band { detector: detectors.len(), slot, centre, width, scaling }
            },
        ));
        detectors.push(Detector::open(tree, cube, &mut used)?);
    }
    let Some(&Detector { grid: Grid { shape, .. }, .. }) = detectors.first() else {
        return Ok(None);
    };
    if detectors.iter().any(|detector| detector.grid.shape.window() != shape.window()) {
        refuse!("the two detectors' cubes differ in size; choose one with --variable");
    }
    bands.sort_by(|a, b| a.centre.total_cmp(&b.centre));
    let corner = number("Product_ULcorner_easting").zip(number("Product_ULcorner_northing"));
    let epsg = number("Epsg_Code").filter(|_| corner.is_some()).map(|code| code as u32);
    let is_per_slot = |(name, _): &(String, Value)| name.starts_with("List_");
    let metadata = Metadata {
        crs: epsg.map(|_| Crs { epsg, ..Crs::default() }),
        transform: corner.map(|(x, y)| [x - PIXEL / 2.0, PIXEL, 0.0, y + PIXEL / 2.0, 0.0, -PIXEL]),
        wavelengths: Some(bands.iter().map(|band| band.centre).collect()),
        wavelength_units: Some("Nanometers".into()),
        fwhm: bands.iter().map(|band| band.width).collect(),
        gains: bands.iter().map(|band| Some(band.scaling?[0])).collect(),
        offsets: bands.iter().map(|band| Some(band.scaling?[1])).collect(),
        no_data: Some(0.0),
        extra: extra(root.clone().into_iter().filter(|note| !is_per_slot(note))).collect(),
        ..Metadata::default()
    };
    let dims = vec![shape.rows, shape.cols, bands.len()];
    let cubes: Vec<_> = detectors.iter().map(|detector| detector.name.as_str()).collect();
    let variable = Some(cubes.join("+"));
    let storage = Joined { detectors, bands };
    let mut array = Array::new(storage, SampleType::U16, dims, Axes::Raster(Interleave::Bil));
    let others =
        tree.variables().iter().map(|v| v.path.clone()).filter(|path| !used.contains(path));
    array.header.other_variables = others.collect();
    (array.header.metadata, array.header.variable) = (metadata, variable);
    array.header.product = Some("PRISMA");
    Ok(Some(array))
}

/// The gain and offset of level 2, or else of level 1.
fn scaling(side: &str, number: impl Fn(&str) -> Option<f64>) -> Option<[f64; 2]> {
    let pair = |first: String, second: String| number(&first).zip(number(&second));
    match pair(format!("L2Scale{side}Min"), format!("L2Scale{side}Max")) {
        Some((least, greatest)) => Some([(greatest - least) / f64::from(u16::MAX), least]),
        None => pair(format!("ScaleFactor_{side}"), format!("Offset_{side}"))
            .map(|(divisor, offset)| [1.0 / divisor, -offset]),
    }
}

struct Band {
    detector: usize,
    slot: usize,
    centre: f64,
    width: Option<f64>,
    scaling: Option<[f64; 2]>,
}

struct Detector {
    name: String,
    grid: Grid,
    samples: Box<dyn Storage>,
    /// A code for each sample, and the codes besides 0 that leave it usable.
    errors: Option<(Box<dyn Storage>, &'static [u8])>,
}

impl Detector {
    fn open(tree: &Tree, cube: &Variable, used: &mut Vec<String>) -> Fallible<Self> {
        let mut open = |variable: &Variable| {
            used.push(variable.path.clone());
            tree.array(&variable.path, Axes::Raster(Interleave::Bil))
        };
        let samples = open(cube)?;
        if samples.header.sample_type != SampleType::U16 {
            refuse!("{} is {}, not uint16 as in PRISMA", cube.path, samples.header.sample_type);
        }
        let mut errors = None;
        // In level 1, code 3 only says that the calibration is less certain.
        for (name, usable) in [("PIXEL_SAT_ERR_MATRIX", &[3][..]), ("PIXEL_L2_ERR_MATRIX", &[])] {
            let matrix = tree.variable(&[cube.path.trim_end_matches("Cube"), name].concat());
            if let Some(matrix) = matrix.filter(|matrix| matrix.dims == cube.dims) {
                errors = Some((open(matrix)?.storage, usable));
            }
        }
        let shape = Shape::new(cube.dims[0], cube.dims[2], cube.dims[1]);
        let grid = Grid { shape, order: Interleave::Bil.order() };
        Ok(Self { name: cube.name().into(), grid, samples: samples.storage, errors })
    }

    /// The samples, with no-data for those that the product flags.
    fn read(&self, window: Window) -> Fallible<Vec<u16>> {
        let mut values = self.samples.read(self.grid, window)?.map(|value| value as u16);
        if let Some((errors, usable)) = &self.errors {
            let codes = errors.read(self.grid, window)?.map(|code| code as u8);
            for (value, code) in values.iter_mut().zip(codes) {
                if code != 0 && !usable.contains(&code) {
                    *value = 0;
                }
            }
        }
        Ok(values)
    }
}

struct Joined {
    detectors: Vec<Detector>,
    bands: Vec<Band>,
}

impl Storage for Joined {
    fn read(&self, _: Grid, window: Window) -> Fallible<Samples> {
        let parts = self.detectors.iter().map(|detector| detector.read(window));
        let (parts, shape) = (parts.collect::<Fallible<Vec<_>>>()?, window.shape(self.bands.len()));
        let mut values = Vec::with_capacity(shape.samples());
        for pixel in 0..shape.pixels() {
            values.extend(self.bands.iter().map(|&Band { detector, slot, .. }| {
                parts[detector][pixel * self.detectors[detector].grid.shape.bands + slot]
            }));
        }
        Ok(Samples::new(shape, values))
    }
}
