//! The axes of a labelled array, told by the same rules as those of a file.

use std::collections::HashMap;

use cubemend_io::{Axis, Dimension, Layout};

/// A dimension's name and length, and the name and attributes of each coordinate along it.
pub type Labels = (String, usize, Vec<(String, HashMap<String, String>)>);

/// What each axis is, if the labels settle that.
pub fn meanings(labels: &[Labels]) -> Option<Vec<&'static str>> {
    let dimension = |(name, length, coordinates): &Labels| {
        let mut dimension = Dimension::new(name, *length);
        for (name, attributes) in coordinates {
            dimension.add_coordinate(name, |key| attributes.get(key).cloned());
        }
        dimension
    };
    let layout = Layout::of(&labels.iter().map(dimension).collect::<Vec<_>>())?;
    let meaning = |axis: &Axis| match axis {
        Axis::Rows => "rows",
        Axis::Cols => "columns",
        Axis::Bands => "bands",
        _ => "further",
    };
    Some(layout.axes().iter().map(meaning).collect())
}
