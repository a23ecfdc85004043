//! PRISMA: one cube for each of two detectors, which are read as one, in order of wavelength.

use std::sync::Arc;

use cubemend_cube::{Crs, Metadata, SampleType, Samples};

use super::attributes::extra;
use super::cube::{Cube, Part, Rule};
use super::model::{Contents, Field, Outline, Tree};
use crate::Interleave;
use crate::array::{Array, Axes, Wanted};
use crate::error::{Fallible, refuse};
use crate::slab::Slab;

/// The side of a map-projected pixel, in metres.
const PIXEL: f64 = 30.0;

/// The joined cube, or one detector's if its variable is asked for. `None` if this is no PRISMA
/// product, or something else in it is wanted.
pub fn find(tree: &Arc<Tree>, wanted: Wanted) -> Fallible<Option<(Cube, Array)>> {
    let Wanted::Cube(options) = wanted else { return Ok(None) };
    let (outline, root) = (&tree.outline, tree.outline.root());
    let is_asked = |field: &&Field| {
        let is_named =
            |name: &str| name == field.name() || name.trim_start_matches('/') == field.path;
        options.variable.as_ref().is_none_or(|names| names.split('+').any(is_named))
    };
    let (mut detectors, mut bands) = (Vec::new(), Vec::new());
    for side in ["Vnir", "Swir"] {
        let ending = format!("_HCO/Data Fields/{}_Cube", side.to_uppercase());
        let is_cube = |field: &&Field| field.path.ends_with(&ending) && field.dims.len() == 3;
        let Some(cube) = outline.fields.iter().filter(is_cube).find(is_asked) else { continue };
        let list = |name: String| root.numbers(&name).filter(|list| list.len() == cube.dims[1]);
        let Some(centres) = list(format!("List_Cw_{side}")) else { return Ok(None) };
        if cube.sample_type != SampleType::U16 {
            refuse!("{} is {}, not uint16 as in PRISMA", cube.path, cube.sample_type);
        }
        let widths = list(format!("List_Fwhm_{side}"));
        let scaling = scaling(side, |name| root.number(name));
        // A centre of 0 marks a slot that the detector does not use.
        bands.extend(centres.into_iter().enumerate().filter(|(_, centre)| *centre > 0.0).map(
            |(slot, centre)| {
                let width = widths.as_ref().map(|widths| widths[slot]);
                Band { detector: detectors.len(), slot, centre, width, scaling }
            },
        ));
        detectors.push(cube);
    }
    let plane = |cube: &&Field| [cube.dims[0], cube.dims[2]];
    let Some([rows, cols]) = detectors.first().map(plane) else { return Ok(None) };
    if detectors.iter().any(|cube| plane(cube) != [rows, cols]) {
        refuse!("the two detectors' cubes differ in size; choose one with --variable");
    }
    bands.sort_by(|a, b| a.centre.total_cmp(&b.centre));

    let (mut parts, mut used) = (Vec::new(), Vec::new());
    for (detector, cube) in detectors.iter().enumerate() {
        let band_in = |slot| bands.iter().position(|it| (it.detector, it.slot) == (detector, slot));
        let bands: Vec<_> = (0..cube.dims[1]).map(band_in).collect();
        let flags = Flags::of(outline, cube, &bands);
        used.extend(flags.errors.iter().map(|it| &it.0).chain([*cube]).map(|it| it.path.clone()));
        parts.push(Part { bands: Some(bands), rule: Some(Arc::new(flags)), ..Part::whole(cube) });
    }
    let cube = Cube { tree: tree.clone(), parts, is_bottom_up: false };
    let mut array = cube.array(vec![rows, cols, bands.len()], Axes::Raster(Interleave::Bil))?;
    let others = outline.variables().into_iter().map(|variable| variable.path);
    array.header.other_variables = others.filter(|path| !used.contains(path)).collect();
    array.header.metadata = metadata(outline, &bands);
    array.header.variable = Some(cube.fields().map(Field::name).collect::<Vec<_>>().join("+"));
    array.header.product = Some("PRISMA");
    Ok(Some((cube, array)))
}

fn metadata(outline: &Outline, bands: &[Band]) -> Metadata {
    let root = outline.root();
    let corner =
        root.number("Product_ULcorner_easting").zip(root.number("Product_ULcorner_northing"));
    let epsg = root.number("Epsg_Code").filter(|_| corner.is_some()).map(|code| code as u32);
    let of_scene = root.values().into_iter().filter(|(name, _)| !name.starts_with("List_"));
    Metadata {
        crs: epsg.map(|_| Crs { epsg, ..Crs::default() }),
        transform: corner.map(|(x, y)| [x - PIXEL / 2.0, PIXEL, 0.0, y + PIXEL / 2.0, 0.0, -PIXEL]),
        wavelengths: Some(bands.iter().map(|band| band.centre).collect()),
        wavelength_units: Some("Nanometers".into()),
        fwhm: bands.iter().map(|band| band.width).collect(),
        gains: bands.iter().map(|band| Some(band.scaling?[0])).collect(),
        offsets: bands.iter().map(|band| Some(band.scaling?[1])).collect(),
        no_data: Some(0.0),
        extra: extra(of_scene).collect(),
        ..Metadata::default()
    }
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

/// What a detector's samples are worth.
struct Flags {
    /// For each slot, whether it holds a band.
    used: Vec<bool>,
    /// A code for each sample, and the code besides 0 that leaves it a measurement.
    errors: Option<(Field, u8)>,
}

impl Flags {
    fn of(outline: &Outline, cube: &Field, bands: &[Option<usize>]) -> Self {
        // In level 2, code 2 is a surface so dark that the atmospheric correction came out
        // negative. In level 1, code 3 only says that the calibration is less certain.
        let matrices = [("PIXEL_L2_ERR_MATRIX", 2), ("PIXEL_SAT_ERR_MATRIX", 3)];
        let errors = matrices.into_iter().find_map(|(name, sound)| {
            let matrix = outline.field(&[cube.path.trim_end_matches("Cube"), name].concat())?;
            (matrix.dims == cube.dims).then(|| (matrix.clone(), sound))
        });
        Self { used: bands.iter().map(Option::is_some).collect(), errors }
    }
}

impl Rule for Flags {
    fn apply(&self, tree: &Tree, slab: &Slab, samples: &mut Samples) -> Fallible<()> {
        let values: &mut [u16] = bytemuck::cast_slice_mut(samples.bytes_mut());
        if let Some((matrix, sound)) = &self.errors {
            let codes = tree.numbers(matrix, slab)?.map(|code| code as u8);
            for (value, code) in values.iter_mut().zip(codes).filter(|(_, code)| *code != 0) {
                // A measurement must not be 0, which stands for no data.
                *value = if code == *sound { (*value).max(1) } else { 0 };
            }
        }
        let lines = values.chunks_mut(slab.0[2].len()).zip(slab.0[1].clone().cycle());
        lines.filter(|(_, slot)| !self.used[*slot]).for_each(|(line, _)| line.fill(0));
        Ok(())
    }
}
