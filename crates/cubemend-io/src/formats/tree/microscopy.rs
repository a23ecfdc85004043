//! HyperSpy, EMD and OME-Zarr, which describe the axes of an array in the group around it.

use cubemend_cube::Metadata;
use serde_json::Value;

use super::model::{Attributes, Field, Outline, Tree, join};
use crate::dimension::{PixelSize, Positions, Role};
use crate::error::{Fallible, refuse};
use crate::{Axis, Dimension, Layout, vendors};

pub const HYPERSPY: &str = "HyperSpy";
pub const EMD: &str = "EMD";
pub const OME_ZARR: &str = "OME-Zarr";

/// What one of these conventions says about an array.
pub struct Signal {
    pub product: &'static str,
    pub dimensions: Vec<Dimension>,
    band_names: Option<Vec<String>>,
    description: Option<String>,
}

/// The arrays that hold a measurement, as against its axes, its metadata or a smaller copy of it.
pub fn measurements(outline: &Outline) -> Fallible<Vec<&Field>> {
    if outline.groups.contains_key("Data/SpectrumStream") {
        refuse!("{}", vendors::advice("Velox", "emd"));
    }
    let is_one = |field: &&Field| {
        is_of_hyperspy(outline, field)
            || first_emd_axis(outline, field).is_some()
            || (!field.path.split('/').any(|name| name == "labels")
                && level(outline, field).is_some_and(|level| level.index == 0))
    };
    Ok(outline.fields.iter().filter(|field| field.dims.len() > 1).filter(is_one).collect())
}

impl Signal {
    pub fn of(tree: &Tree, field: &Field) -> Option<Self> {
        let found = hyperspy(tree, field).or_else(|| emd(tree, field));
        found.or_else(|| ome(&tree.outline, field))
    }

    /// `plane` is the positions of the rows and of the columns.
    pub fn complete(&self, plane: Option<(usize, usize)>, metadata: &mut Metadata) {
        metadata.band_names = self.band_names.clone().or(metadata.band_names.take());
        metadata.description = self.description.clone().or(metadata.description.take());
        let step = |axis: usize| match &self.dimensions[axis] {
            Dimension {
                positions: Some(Positions::Even { step, .. }), unit: Some(unit), ..
            } => Some((step.abs(), unit.clone())),
            _ => None,
        };
        if let Some(((height, unit), (width, across))) =
            plane.and_then(|(rows, cols)| step(rows).zip(step(cols)))
            && unit == across
        {
            PixelSize { width, height, unit }.add_to(metadata);
        }
    }
}

fn is_of_hyperspy(outline: &Outline, field: &Field) -> bool {
    field.name() == "data" && outline.groups.contains_key(&join(field.group(), "axis-0"))
}

fn hyperspy(tree: &Tree, field: &Field) -> Option<Signal> {
    let outline = Some(&tree.outline).filter(|outline| is_of_hyperspy(outline, field))?;
    let text = |attributes: &Attributes, key| {
        attributes.text(key).filter(|text| !["", "_None_", "<undefined>"].contains(&text.as_str()))
    };
    let (mut dimensions, mut signal) = (Vec::new(), Vec::new());
    for (axis, &length) in field.dims.iter().enumerate() {
        let path = join(field.group(), &format!("axis-{axis}"));
        let attributes = outline.groups.get(&path)?;
        let listed =
            outline.field(&join(&path, "axis")).and_then(|it| tree.value(it).ok()?.numbers());
        let even = attributes.number("offset").zip(attributes.number("scale"));
        dimensions.push(Dimension {
            unit: text(attributes, "units"),
            positions: (listed.or(attributes.numbers("axis")).map(Positions::Listed))
                .or(even.map(|(first, step)| Positions::Even { first, step })),
            ..Dimension::new(&text(attributes, "name").unwrap_or_default(), length)
        });
        let is_signal = text(attributes, "navigate").is_some_and(|it| it == "0" || it == "false");
        signal.extend(is_signal.then_some(axis));
    }
    // A signal is a spectrum or an image, whatever the axes are called.
    let roles: &[Role] = match signal[..] {
        [_] => &[Role::Bands],
        [_, _] if !signal.iter().any(|&at| dimensions[at].role == Some(Role::Bands)) => {
            &[Role::Rows, Role::Cols]
        }
        _ => &[],
    };
    for dimension in &mut dimensions {
        dimension.role.take_if(|role| roles.contains(role));
    }
    signal.into_iter().zip(roles).for_each(|(axis, &role)| dimensions[axis].role = Some(role));
    let general = outline.groups.get(&join(field.group(), "metadata/General"));
    let description = general.and_then(|attributes| text(attributes, "title"));
    Some(Signal { product: HYPERSPY, dimensions, band_names: None, description })
}

/// The number of the list that describes the first axis: 1 before version 1.0 of EMD, then 0.
fn first_emd_axis(outline: &Outline, field: &Field) -> Option<usize> {
    outline.groups.get(field.group())?.get("emd_group_type")?;
    (0..2).find(|number| outline.field(&join(field.group(), &format!("dim{number}"))).is_some())
}

fn emd(tree: &Tree, field: &Field) -> Option<Signal> {
    let first = first_emd_axis(&tree.outline, field)?;
    let dimension = |(axis, &length): (usize, &usize)| {
        let list = tree.outline.field(&join(field.group(), &format!("dim{}", first + axis)))?;
        let positions = match tree.value(list).ok().and_then(|value| value.numbers()) {
            // Two numbers stand for an axis of any length that is evenly spaced.
            Some(two) if two.len() == 2 => {
                Some(Positions::Even { first: two[0], step: two[1] - two[0] })
            }
            listed => listed.map(Positions::Listed),
        };
        // A unit is written as `[n_m]`.
        let unit = list.attributes.text("units").map(|unit| unit.replace(['[', ']', '_'], ""));
        let name = list.attributes.text("name").unwrap_or_default();
        Some(Dimension {
            unit: unit.filter(|it| !it.is_empty()),
            positions,
            ..Dimension::new(&name, length)
        })
    };
    let mut dimensions: Vec<_> =
        field.dims.iter().enumerate().map(dimension).collect::<Option<_>>()?;
    // Before version 1.0, RosettaSciIO stores the axes in reverse: bands, columns and rows.
    if first == 1 && dimensions.len() == 3 {
        dimensions.reverse();
        let layout = Layout::of(&dimensions).unwrap_or_default();
        for (dimension, axis) in dimensions.iter_mut().zip(layout.axes()) {
            dimension.role = match axis {
                Axis::Rows => Some(Role::Rows),
                Axis::Cols => Some(Role::Cols),
                _ => dimension.role.or(Some(Role::Bands)),
            };
        }
        dimensions.reverse();
    }
    Some(Signal { product: EMD, dimensions, band_names: None, description: None })
}

/// An array's place in a pyramid of OME-Zarr.
pub struct Level {
    /// Counted from the full size.
    index: usize,
    pub count: usize,
    multiscale: Value,
    omero: Value,
}

pub fn level(outline: &Outline, field: &Field) -> Option<Level> {
    field.scopes().find_map(|group| {
        let attributes = outline.groups.get(group)?;
        // From version 0.5 on, all lies under one key.
        let get = |key| attributes.json(key).or_else(|| attributes.json("ome")?.get(key).cloned());
        get("multiscales")?.as_array()?.iter().find_map(|multiscale| {
            let levels = multiscale["datasets"].as_array()?;
            let is_own =
                |it: &Value| it["path"].as_str().is_some_and(|it| join(group, it) == field.path);
            let (index, omero) =
                (levels.iter().position(is_own)?, get("omero").unwrap_or_default());
            Some(Level { index, count: levels.len(), multiscale: multiscale.clone(), omero })
        })
    })
}

fn ome(outline: &Outline, field: &Field) -> Option<Signal> {
    let Level { index, multiscale, omero, .. } = level(outline, field)?;
    // Before version 0.3, these were the axes of every image.
    let usual = Vec::from(["t", "c", "z", "y", "x"].map(Value::from));
    let axes = Some(multiscale["axes"].as_array().unwrap_or(&usual));
    let axes = axes.filter(|axes| axes.len() == field.dims.len())?;
    let scale = |owner: &Value, axis: usize| {
        let steps = owner["coordinateTransformations"].as_array()?;
        steps.iter().find_map(|step| step["scale"][axis].as_f64())
    };
    let dimension = |(at, (axis, &length)): (usize, (&Value, &usize))| {
        let named =
            Dimension::new(axis.as_str().or(axis["name"].as_str()).unwrap_or_default(), length);
        let step = scale(&multiscale["datasets"][index], at).filter(|_| axis["type"] == "space");
        let step = step.map(|step| step * scale(&multiscale, at).unwrap_or(1.0));
        let role = match axis["type"].as_str() {
            Some("channel") => Some(Role::Bands),
            Some("time") => Some(Role::Further),
            _ => named.role,
        };
        let positions = step.map(|step| Positions::Even { first: 0.0, step });
        Dimension { role, positions, unit: axis["unit"].as_str().map(String::from), ..named }
    };
    let label = |channel: &Value| channel["label"].as_str().map(String::from);
    let labels = omero["channels"].as_array().filter(|channels| channels.len() > 1);
    Some(Signal {
        product: OME_ZARR,
        dimensions: axes.iter().zip(&field.dims).enumerate().map(dimension).collect(),
        band_names: labels.and_then(|channels| channels.iter().map(label).collect()),
        description: multiscale["name"].as_str().filter(|name| name.len() > 1).map(String::from),
    })
}
