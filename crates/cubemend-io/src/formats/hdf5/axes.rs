//! Writing the names of the cube's axes, and the coordinates along them.
//!
//! netCDF's own dimensions need attributes of types that `hdf5-pure` cannot write, so the axes get
//! the labels of plain HDF5.

use std::path::Path;

use hdf5_pure::{AttrValue, FileBuilder};

use super::attributes::LABELS;
use crate::{Axis, Format, Header, Layout};

pub fn is_netcdf(path: &Path) -> bool {
    path.extension().is_some_and(|end| ["nc", "nc4"].iter().any(|e| end.eq_ignore_ascii_case(e)))
}

/// The axes to write. An array keeps its own. A raster has none, and in netCDF takes those that
/// GDAL and the CF conventions expect.
pub fn layout(path: &Path, header: &Header) -> Layout {
    match header.format {
        Some(Format::Envi | Format::GeoTiff | Format::Image) if is_netcdf(path) => {
            Layout::new([Axis::Bands, Axis::Rows, Axis::Cols])
        }
        _ => header.layout.flattened_as(Axis::PixelsByRow),
    }
}

pub fn labels(layout: &Layout) -> Vec<String> {
    let label = |axis: &Axis| match axis {
        Axis::Rows => "y",
        Axis::Cols => "x",
        Axis::Bands => "band",
        Axis::PixelsByRow | Axis::PixelsByCol => "pixel",
        Axis::Unit => "unit",
    };
    layout.axes().iter().map(|axis| label(axis).into()).collect()
}

/// The cube's attribute that names its axes.
pub fn attribute(layout: &Layout) -> (&'static str, AttrValue) {
    (LABELS, AttrValue::VarLenAsciiStringArray(labels(layout)))
}

/// Adds the centres of the rows and columns, if they run along the map's axes.
pub fn add_coordinates(builder: &mut FileBuilder, header: &Header) {
    let Some([left, width, 0.0, top, 0.0, height]) = header.metadata.transform else { return };
    let lines = [("x", left, width, header.shape.cols), ("y", top, height, header.shape.rows)];
    for (name, edge, step, length) in lines {
        let centres: Vec<_> = (0..length).map(|at| edge + (at as f64 + 0.5) * step).collect();
        let axis = AttrValue::AsciiString(name.to_uppercase());
        builder.create_dataset(name).with_f64_data(&centres).set_attr("axis", axis);
    }
}
