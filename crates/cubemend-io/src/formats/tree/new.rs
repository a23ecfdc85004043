//! A cube and its metadata as a new tree, by the CF conventions.

use cubemend_cube::{Metadata, NoData, SampleType};

use super::attributes::{LABELS, is_reserved};
use super::axes::PIXEL_UNIT;
use super::draft::Draft;
use super::model::{Attributes, Data, Field};
use super::projection;
use crate::crs::is_geographic;
use crate::error::listing;
use crate::notes::{self, Names, Notes, Value};
use crate::plan::OutputPlan;
use crate::text::print;
use crate::{Axis, Format, Header, Layout, flags};

/// The attributes that mean something only on the variable itself.
const OF_VARIABLE: Names = &["units", "long_name", "standard_name", flags::MEANINGS];

/// Whose customs a new tree follows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flavour {
    Hdf5,
    NetCdf,
    Zarr,
}

impl Flavour {
    /// An array keeps its axes wherever GDAL can follow, and else gets those that GDAL expects.
    fn layout(self, header: &Header) -> Layout {
        let (is_raster, given) =
            (header.format.is_some_and(Format::is_raster), header.layout.of_slice());
        let is_followed = given == Layout::default() && !is_placed_askew(&header.metadata);
        let slice = match self {
            Self::Hdf5 => given.flattened_as(Axis::PixelsByRow),
            _ if is_followed && !is_raster => Layout::default(),
            _ => Layout::new([Axis::Bands, Axis::Rows, Axis::Cols]),
        };
        header.layout.around(&slice)
    }

    /// Adds to `plan` what a new tree cannot hold of `header`.
    pub fn warn(self, header: &Header, plan: &mut OutputPlan) {
        plan.warn_unless_wkt(&header.metadata);
        if self == Self::Hdf5 {
            plan.warn_if_reordered(&header.layout, Axis::PixelsByRow);
        }
        let mut lost = header.metadata.extra.keys().filter(|key| !is_attribute(key)).peekable();
        if lost.peek().is_some() {
            let keys = listing(lost);
            plan.warnings.push(format!("these keys cannot be attributes, and are lost: {keys}"));
        }
    }
}

/// Whether `key` is free, and a name that netCDF's library takes.
fn is_attribute(key: &str) -> bool {
    let is_name = key.starts_with(char::is_alphanumeric) && key.len() <= 256;
    is_name && !is_reserved(key) && !key.contains(|c: char| c == '/' || c.is_control())
}

/// Whether the cube lies on a map whose axes its rows and columns do not follow.
fn is_placed_askew(metadata: &Metadata) -> bool {
    metadata.crs.is_some() && metadata.transform.is_some_and(|it| it[2] != 0.0 || it[4] != 0.0)
}

pub fn describe(header: &Header, flavour: Flavour) -> Draft {
    let further = header.further_axes();
    let header = &Header {
        layout: flavour.layout(header),
        metadata: header.recorded_metadata(),
        ..header.clone()
    };
    let name = Some(notes::cube_name(header.variable.as_deref()));
    let name = name.filter(|name| !["x", "y", "band", "pixel", "crs"].contains(name));
    let dims = header.layout.dims(header.shape);
    let mut cube = Field::new(name.unwrap_or("cube"), dims, header.sample_type);
    cube.dimensions = header.layout.axes().iter().enumerate().map(dimension).collect();
    for (at, (name, _)) in further.into_iter().enumerate() {
        let is_free = !cube.dimensions.contains(&name) && name != cube.path && name != "crs";
        if is_free && notes::cube_name(Some(&name)) == name {
            cube.dimensions[at] = name;
        }
    }
    if flavour == Flavour::Hdf5 {
        cube.attributes.set(LABELS, Data::Texts(cube.dimensions.clone()));
    } else if flavour == Flavour::Zarr {
        // A few megabytes, in which neither a band nor a spectrum is dear to read.
        let side = |axis: &Axis| match axis {
            Axis::Slices(_) => 1,
            Axis::Bands => 32,
            _ => 256,
        };
        let sides = header.layout.axes().iter().map(side).zip(&cube.dims);
        cube.chunks = Some(sides.map(|(side, &length)| length.min(side)).collect());
        cube.is_compressed = true;
    }

    let mut draft = Draft::new(cube, header.layout.clone(), false);
    draft.outline.root_mut().set_text("Conventions", "CF-1.8");
    add_coordinates(&mut draft, header);
    add_notes(&mut draft, header);
    for (key, text) in header.metadata.extra.iter().filter(|(key, _)| is_attribute(key)) {
        match OF_VARIABLE.contains(&key.as_str()) {
            _ if key == flags::MASKS => {
                let masks = Data::cast(flags::masks(text), header.sample_type);
                draft.cube().attributes.set(key, masks);
            }
            true => draft.cube().attributes.set_text(key, text),
            false => draft.outline.root_mut().set_text(key, text),
        }
    }
    draft
}

fn dimension((position, axis): (usize, &Axis)) -> String {
    match axis {
        Axis::Rows => "y".into(),
        Axis::Cols => "x".into(),
        Axis::Bands => "band".into(),
        Axis::PixelsByRow | Axis::PixelsByCol => "pixel".into(),
        Axis::Slices(_) => format!("slice_{position}"),
        Axis::Unit => format!("unit_{position}"),
    }
}

/// Adds the centres of the rows and columns. Without a place on the map they count pixels, since
/// GDAL would else turn the image upside down.
fn add_coordinates(draft: &mut Draft, header: &Header) {
    let Header { metadata, shape, .. } = header;
    if is_placed_askew(metadata) {
        return;
    }
    let upright = metadata.transform.filter(|it| it[2] == 0.0 && it[4] == 0.0);
    let [left, width, _, top, _, height] = upright.unwrap_or([0.0, 1.0, 0.0, 0.0, 0.0, -1.0]);
    let lines = [
        ("y", top, height, shape.rows, ["latitude", "degrees_north"]),
        ("x", left, width, shape.cols, ["longitude", "degrees_east"]),
    ];
    for (name, edge, step, length, [angle, angle_unit]) in lines {
        let centres: Vec<_> = (0..length).map(|at| edge + (at as f64 + 0.5) * step).collect();
        let field = draft.add(name, vec![length], Data::numbers(centres));
        field.dimensions = vec![name.into()];
        let attributes = &mut field.attributes;
        attributes.set_text("axis", name.to_uppercase());
        match &metadata.crs {
            _ if upright.is_none() => attributes.set_text("units", PIXEL_UNIT),
            Some(crs) if crs.wkt.as_deref().is_some_and(is_geographic) => {
                attributes.set_text("standard_name", angle);
                attributes.set_text("units", angle_unit);
            }
            Some(crs) => {
                attributes.set_text("standard_name", format!("projection_{name}_coordinate"));
                if projection::is_in_metres(crs) {
                    attributes.set_text("units", "m");
                }
            }
            None => {}
        }
    }
}

/// Adds all that the metadata has a name for.
fn add_notes(draft: &mut Draft, header: &Header) {
    let metadata = &header.metadata;
    let mut mapping = metadata.crs.as_ref().and_then(projection::of_crs).unwrap_or_default();
    let (mut lists, is_shared) = (Vec::new(), |list: &[f64]| list.iter().all(|&it| it == list[0]));
    for (names, value) in Notes::of(metadata).into_iter().chain(Notes::of_size(header)) {
        let data = match &value {
            Value::Numbers(list) => Data::numbers(&list[..]),
            Value::Texts(texts) => Data::Texts(texts.clone()),
        };
        match (names, &value) {
            (notes::EXTRA, _) => {}
            (notes::WKT, _) => names[..2].iter().for_each(|name| mapping.set(name, data.clone())),
            (notes::EPSG, _) => mapping.set_text(names[0], value.text()),
            (notes::TRANSFORM, Value::Numbers(list)) => {
                let list: Vec<_> = list.iter().copied().map(print).collect();
                mapping.set_text(names[0], list.join(" "));
            }
            (notes::NO_DATA, Value::Numbers(list)) => {
                declare(&mut draft.cube().attributes, list[0], header.sample_type);
            }
            (notes::GAINS | notes::OFFSETS, Value::Numbers(list)) if is_shared(list) => {
                let name = if names == notes::GAINS { "scale_factor" } else { "add_offset" };
                draft.cube().attributes.set(name, Data::numbers(&list[..1]));
            }
            (notes::SCALE | notes::ROWS | notes::COLS | notes::UNITS | notes::DESCRIPTION, _) => {
                draft.outline.root_mut().set(names[0], data);
            }
            _ => {
                let list = draft.add(names[0], vec![header.shape.bands], data);
                list.dimensions = vec!["band".into()];
                let is_length = [notes::WAVELENGTHS, notes::FWHM].contains(&names);
                if let Some(units) = metadata.wavelength_units.as_ref().filter(|_| is_length) {
                    list.attributes.set_text("units", units);
                }
                lists.push(names[0]);
            }
        }
    }
    if !lists.is_empty() && header.layout.axes().contains(&Axis::Bands) {
        draft.cube().attributes.set_text("coordinates", lists.join(" "));
    }
    if !mapping.0.is_empty() {
        draft.add("crs", Vec::new(), Data::numbers([0i32])).attributes = mapping;
        draft.cube().attributes.set_text("grid_mapping", "crs");
    }
}

/// netCDF wants the no-data value in the type of the samples.
fn declare(attributes: &mut Attributes, no_data: f64, sample_type: SampleType) {
    match NoData::stored(no_data, sample_type) {
        Some(value) => attributes.set("_FillValue", Data::cast([value], sample_type)),
        None => attributes.set(notes::NO_DATA[0], Data::numbers([no_data])),
    }
}
