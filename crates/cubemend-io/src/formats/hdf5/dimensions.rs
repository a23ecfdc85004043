//! netCDF's dimensions, which HDF5 holds as dimension scales.

use std::collections::BTreeMap;

use rust_hdf5::{DatatypeMessage as Datatype, H5Dataset};

use crate::formats::tree::{Field, Outline, join};

/// How the name of a dimension that has no coordinates starts.
pub const BARE: &str = "This is a netCDF dimension but not a netCDF variable.";
/// The number of a dimension.
pub const ID: &str = "_Netcdf4Dimid";
/// The numbers of a variable's dimensions.
pub const IDS: &str = "_Netcdf4Coordinates";
/// Starts the name of a variable that is called like a dimension, but is not its coordinates.
pub const NAMESAKE: &str = "_nc4_non_coord_";
/// Marks a variable that has scales.
pub const ATTACHED: &str = "DIMENSION_LIST";
/// Lists where a scale is attached.
pub const USES: &str = "REFERENCE_LIST";

/// The scales of a file, gathered while it is read.
#[derive(Default)]
pub struct Scales {
    by_id: BTreeMap<i64, String>,
    /// For the address of each variable, the name and length of the scale on each axis.
    by_use: BTreeMap<Vec<u8>, BTreeMap<u32, (String, usize)>>,
}

impl Scales {
    /// Notes `field` if it is a scale, and takes the marks of one off it. False if it is no more.
    pub fn add(&mut self, field: &mut Field, dataset: &H5Dataset) -> bool {
        if field.attributes.text("CLASS").is_none_or(|class| class != "DIMENSION_SCALE") {
            return true;
        }
        let (name, length) = (field.name().to_owned(), field.dims.first().copied().unwrap_or(1));
        self.by_id.extend(field.attributes.number(ID).map(|id| (id as i64, name.clone())));
        for (address, axis) in uses(dataset).unwrap_or_default() {
            self.by_use.entry(address).or_default().insert(axis, (name.clone(), length));
        }
        if field.dims.len() == 1 {
            field.dimensions = vec![name];
        }
        field.attributes.remove("CLASS");
        !field.attributes.remove("NAME").is_some_and(|name| name.value().text().starts_with(BARE))
    }

    /// The names of the axes of `field`, by netCDF's numbers. Failing those, they are the one set
    /// of scales that is attached to any variable of its shape.
    pub fn names(&self, field: &Field, is_attached: bool) -> Option<Vec<String>> {
        let ids = field.attributes.numbers(IDS).filter(|ids| ids.len() == field.dims.len());
        if let Some(ids) = ids {
            return ids.into_iter().map(|id| self.by_id.get(&(id as i64)).cloned()).collect();
        }
        let fitting = self.by_use.values().filter(|axes| {
            // A scale of length 0 is that of an unlimited dimension.
            let fits = |((_, length), own): (&(String, usize), _)| [0, own].contains(length);
            is_attached
                && axes.len() == field.dims.len()
                && axes.values().zip(field.dims.clone()).all(fits)
        });
        let mut names =
            fitting.map(|axes| axes.values().map(|it| it.0.clone()).collect::<Vec<_>>());
        names.next().filter(|first| names.all(|other| other == *first))
    }
}

/// The address and the axis of each variable that a scale is attached to.
fn uses(scale: &H5Dataset) -> Option<Vec<(Vec<u8>, u32)>> {
    let list = scale.attr(USES).ok()?;
    let Datatype::Compound { size, members } = list.datatype().ok()? else { return None };
    let [address, axis] = &members[..] else { return None };
    let parse = |entry: &[u8]| {
        let address = entry.get(address.offset as usize..axis.offset as usize)?.to_vec();
        Some((address, u32::from_le_bytes(*entry.get(axis.offset as usize..)?.first_chunk()?)))
    };
    list.read_raw().ok()?.chunks_exact(size.max(1) as usize).map(parse).collect()
}

/// The dimensions that an outline calls for.
pub struct Dimensions {
    /// The path and length of each. Its place in this list is its number.
    pub all: Vec<(String, usize)>,
    /// For each variable, the numbers of its own.
    pub of_fields: Vec<Vec<usize>>,
}

impl Dimensions {
    /// A dimension lies where its coordinates do, or else as far out as its name is free.
    pub fn of(outline: &Outline) -> Self {
        let coordinates = outline.fields.iter().filter(|field| field.is_coordinate());
        let mut all: Vec<_> =
            coordinates.map(|field| (field.path.clone(), field.dims[0])).collect();
        let mut number = |field: &Field, name: &str, length| {
            let paths: Vec<_> = field.scopes().map(|group| join(group, name)).collect();
            let taken = paths.iter().position(|path| all.iter().any(|(own, _)| own == path));
            let path = match taken {
                None => name.into(),
                Some(at) if all.contains(&(paths[at].clone(), length)) => paths[at].clone(),
                Some(0) => format!("{}_{length}", paths[0]),
                Some(_) => paths[0].clone(),
            };
            let dimension = (path, length);
            all.iter().position(|own| *own == dimension).unwrap_or_else(|| {
                all.push(dimension);
                all.len() - 1
            })
        };
        let numbers = |field: &Field| {
            let axes = field.dimensions.iter().zip(&field.dims);
            axes.map(|(name, &length)| number(field, name, length)).collect()
        };
        let of_fields = outline.fields.iter().map(numbers).collect();
        Self { all, of_fields }
    }
}
