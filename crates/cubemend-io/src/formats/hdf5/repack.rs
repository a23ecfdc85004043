//! Copying a file object by object, which drops the room that replaced chunks have left.
//!
//! It only ever saves space, so it gives up on whatever it cannot copy exactly.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use cubemend_cube::with_sample_type;
use rust_hdf5::{
    ChunkIndex, DatatypeMessage as Datatype, FillValue, FilterPipeline, H5Dataset, H5File, H5Group,
    LinkClass, StorageLayout,
};

use super::dimensions::{ATTACHED, BARE, ID, IDS, USES};
use super::owner::Owner;
use super::{read, types};
use crate::formats::tree::join;
use crate::limits;
use crate::slab::Slab;

/// The bytes in a dataset that is not chunked, and so is copied in one piece.
const LARGEST_PIECE: u64 = 64 << 20;

/// Copies `from` to `to`, or gives `None`.
pub fn repack(from: &Path, to: &Path) -> Option<()> {
    let input = H5File::options().no_locking().open(from).ok()?;
    require(input.userblock_size() == 0)?;
    let groups = read::open(from).ok()?.outline.groups.into_keys().collect();
    let options = H5File::options().no_locking().libver(input.libver_bound().ok()?);
    let output = options.track_order(is_ordered(&input.root_group())?).create(to).ok()?;
    let unvisited = input.dataset_names().ok()?.into_iter().collect();
    let mut copy =
        Repack { input, output, unvisited, groups, scales: BTreeMap::new(), uses: Vec::new() };
    copy.group(&copy.input.root_group(), &copy.output.root_group(), "")?;
    for (path, ids) in &copy.uses {
        let dataset = copy.output.dataset_writer(path).ok()?;
        for (axis, id) in ids.iter().enumerate() {
            dataset
                .attach_scale(axis, &copy.output.dataset_writer(copy.scales.get(id)?).ok()?)
                .ok()?;
        }
    }
    copy.output.close_no_sync().ok()?;
    let [before, after] =
        [from, to].map(|path| read::open(path).ok().map(|it| format!("{:?}", it.outline)));
    require(before? == after?)
}

fn require(condition: bool) -> Option<()> {
    condition.then_some(())
}

fn is_ordered(group: &H5Group) -> Option<bool> {
    Some(group.link_creation_order().ok()?.is_tracked())
}

struct Repack {
    input: H5File,
    output: H5File,
    /// One path for each dataset. Any other is a second name for it.
    unvisited: HashSet<String>,
    /// One path for each group.
    groups: HashSet<String>,
    /// The path of each of netCDF's dimensions, by its number.
    scales: BTreeMap<i32, String>,
    /// Each variable that has dimensions, and their numbers.
    uses: Vec<(String, Vec<i32>)>,
}

impl Repack {
    fn group(&mut self, from: &H5Group, to: &H5Group, path: &str) -> Option<()> {
        require(self.groups.contains(path))?;
        attributes(Owner::Group(from), Owner::Group(to))?;
        for name in from.link_names().ok()? {
            let inner = join(path, &name);
            match from.link_class(&name).ok()? {
                LinkClass::Soft { path } => to.create_soft_link(&name, &path).ok()?,
                LinkClass::Hard if self.unvisited.remove(&inner) => {
                    self.output.set_track_order(is_ordered(from)?).ok()?;
                    self.dataset(&inner)?;
                }
                LinkClass::Hard => {
                    let group = from.group(&name).ok()?;
                    self.output.set_track_order(is_ordered(&group)?).ok()?;
                    self.group(&group, &to.create_group(&name).ok()?, &inner)?;
                }
                _ => return None,
            }
        }
        Some(())
    }

    fn dataset(&mut self, path: &str) -> Option<()> {
        let from = self.input.dataset(path).ok()?;
        require(!from.is_null() && from.external_files().ok()?.is_empty())?;
        let bytes = from.total_elements().ok()?.saturating_mul(from.element_size() as u64);
        require(from.is_chunked() || bytes <= LARGEST_PIECE)?;
        let to = match from.datatype().ok()? {
            Datatype::VarLenString { .. } if !from.is_chunked() => {
                let texts = from.read_strings().ok()?;
                let texts: Vec<_> = texts.iter().map(String::as_str).collect();
                self.output.write_vlen_strings_nd(path, &texts, &from.shape().ok()?).ok()?
            }
            datatype => self.samples(&from, path, datatype)?,
        };
        let ids = |name| from.attr(name).ok()?.read_numeric_as::<i32>().ok();
        if from.attr(ATTACHED).is_ok() {
            self.uses.push((path.into(), ids(IDS)?));
        } else if let Some(&[id]) = ids(ID).as_deref().filter(|_| from.attr("CLASS").is_ok()) {
            self.scales.insert(id, path.into());
        }
        attributes(Owner::Dataset(&from), Owner::Dataset(&to))
    }

    fn samples(&self, from: &H5Dataset, path: &str, datatype: Datatype) -> Option<H5Dataset> {
        require(!datatype.is_relocatable())?;
        let (shape, filters) = (from.shape().ok()?, from.filters().ok()?);
        let mut builder =
            self.output.new_dataset::<u8>().datatype(datatype).fill_time(from.fill_time().ok()?);
        builder = if shape.is_empty() { builder.scalar() } else { builder.shape(&shape) };
        if let FillValue::UserDefined(bytes) = from.fill_value().ok()? {
            builder = builder.fill_value_bytes(&bytes);
        }
        if !filters.is_empty() {
            builder = builder.filter_pipeline(FilterPipeline { filters: filters.clone() });
        }
        let to = match from.storage_layout().ok()? {
            StorageLayout::Contiguous => builder,
            StorageLayout::Compact => builder.compact(),
            StorageLayout::Chunked => {
                builder.chunk(&from.chunk_dims()?).max_shape(&from.max_shape().ok()?)
            }
            StorageLayout::Virtual => return None,
        };
        let to = to.create(path).ok()?;
        let name = from.attr("NAME").and_then(|name| name.read_string());
        if from.is_chunked() {
            let parameters = |it: &H5Dataset| {
                Some(
                    it.filters()
                        .ok()?
                        .into_iter()
                        .map(|it| (it.id, it.cd_values))
                        .collect::<Vec<_>>(),
                )
            };
            require(parameters(from)? == parameters(&to)?)?;
            chunks(from, &to)?;
        } else if !name.is_ok_and(|name| name.starts_with(BARE)) {
            to.write_raw_bytes(&from.read_raw_bytes().ok()?).ok()?;
        }
        Some(to)
    }
}

/// Copies each chunk as it is stored.
fn chunks(from: &H5Dataset, to: &H5Dataset) -> Option<()> {
    let (shape, is_filtered) = (from.shape().ok()?, !from.filters().ok()?.is_empty());
    let [dims, sides] =
        [&shape, &from.chunk_dims()?].map(|it| Vec::from_iter(it.iter().map(|&n| n as usize)));
    // A newer index may leave the chunks at the edges unfiltered, and does not say so.
    let has_edges = dims.iter().zip(&sides).any(|(length, side)| length % side != 0);
    require(!has_edges || from.chunk_index().ok()? == Some(ChunkIndex::BtreeV1))?;
    let count = dims
        .iter()
        .zip(&sides)
        .try_fold(1usize, |count, (n, &side)| count.checked_mul(n.div_ceil(side)));
    require(count? <= limits::SIDE)?;
    for chunk in Slab::whole(&dims).chunks(&sides) {
        let place: Vec<_> = chunk.place().map(|at| at as u64).collect();
        match from.read_chunk_raw_at(&place) {
            Ok((bytes, mask)) if is_filtered => to.write_chunk_raw_at(&place, &bytes, mask).ok()?,
            Ok((bytes, _)) => to.write_chunk_at(&place, &bytes).ok()?,
            Err(error) => require(error.to_string().ends_with("has not been written"))?,
        }
    }
    // An unlimited axis has grown to the end of its last chunk.
    if to.shape().ok()? == shape { Some(()) } else { to.set_extent(&shape).ok() }
}

/// Copies all but those that attach scales.
fn attributes(from: Owner, to: Owner) -> Option<()> {
    for name in from.names().ok()?.iter().filter(|name| ![ATTACHED, USES].contains(&name.as_str()))
    {
        let attribute = from.get(name).ok()?;
        let (datatype, shape) = (attribute.datatype().ok()?, attribute.shape().ok()?);
        require(!attribute.is_null().ok()?)?;
        match datatype {
            Datatype::VarLenString { .. } => {
                to.set_strings(name, &shape, &attribute.read_strings().ok()?)
            }
            _ if datatype.is_relocatable() => return None,
            _ if shape.is_empty() => to.set_bytes(name, datatype, attribute.read_raw().ok()?),
            _ => {
                let (_, sample_type) = types::classify(&datatype)?;
                require(datatype == types::of_samples(sample_type))?;
                with_sample_type!(sample_type, T => {
                    to.set_numbers(name, &shape, &attribute.read_numeric_as::<T>().ok()?)
                })
            }
        }
        .ok()?;
    }
    Some(())
}
