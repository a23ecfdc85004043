//! The groups, datasets and attributes of a file.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use cubemend_cube::{Samples, Shape, with_sample_type};
use rust_hdf5::format::messages::filter::{self, Filter};
use rust_hdf5::{
    DatatypeMessage as Datatype, H5Attribute, H5Dataset, H5File, H5Group, Hdf5Error, LinkClass,
    StorageLayout,
};

use super::dimensions::{self, Scales};
use super::owner::Owner;
use super::types;
use crate::error::{Fallible, refuse};
use crate::formats::tree::{Attributes, Contents, Data, Field, Origin, Outline, Tree, join};
use crate::limits;
use crate::slab::Slab;
use crate::text::strings;
use crate::variables::Kind;

/// The filters that give back what they were given.
const LOSSLESS: [u16; 10] = [
    filter::FILTER_DEFLATE,
    filter::FILTER_SHUFFLE,
    filter::FILTER_FLETCHER32,
    filter::FILTER_SZIP,
    filter::FILTER_LZF,
    filter::FILTER_BLOSC,
    filter::FILTER_BLOSC2,
    filter::FILTER_LZ4,
    filter::FILTER_BSHUF,
    filter::FILTER_ZSTD,
];
const LOSSY: [u16; 4] = [
    filter::FILTER_NBIT,
    filter::FILTER_SCALEOFFSET,
    filter::FILTER_BITGROOM,
    filter::FILTER_BITROUND,
];

pub fn open(path: &Path) -> Fallible<Tree> {
    // Some network file systems refuse a lock.
    let file = H5File::options().no_locking().open(path)?;
    let mut walk = Walk { seen: [identity(&file.root_group())].into(), ..Walk::default() };
    walk.group(&file, &file.root_group(), "", 0)?;
    let Walk { mut outline, scales, attached, .. } = walk;
    for (field, is_attached) in outline.fields.iter_mut().zip(attached) {
        if field.dimensions.is_empty() {
            field.dimensions = scales.names(field, is_attached).unwrap_or_default();
        }
        [dimensions::ID, dimensions::IDS]
            .into_iter()
            .for_each(|name| _ = field.attributes.remove(name));
        if field.kind == Kind::Text
            && !field.dimensions.is_empty()
            && is_characters(&file.dataset(&field.path)?)
        {
            field.join_characters();
        }
    }
    let is_netcdf = outline.root_mut().remove("_NCProperties").is_some();
    outline.root_mut().remove("_nc3_strict");
    Ok(Tree {
        outline,
        contents: Box::new(Reader(file)),
        size: fs::metadata(path)?.len(),
        origin: if is_netcdf { Origin::NetCdf } else { Origin::Other },
    })
}

#[derive(Default)]
struct Walk {
    outline: Outline,
    scales: Scales,
    /// For each variable, whether it has scales.
    attached: Vec<bool>,
    /// The identity of each group so far.
    seen: HashSet<String>,
}

impl Walk {
    /// A group may have several names, and one of them may lie inside itself. The first counts.
    fn group(&mut self, file: &H5File, group: &H5Group, path: &str, depth: usize) -> Fallible<()> {
        let attributes = self.attributes(path, Owner::Group(group))?;
        self.outline.groups.insert(path.into(), attributes);
        for name in group.link_names()? {
            let inner = join(path, &name);
            // Any other link may lead out of the file.
            if !matches!(group.link_class(&name)?, LinkClass::Hard) {
                self.outline.foreign.push(inner);
            } else if let Ok(dataset) = file.dataset(&inner) {
                self.dataset(&dataset, inner)?;
            } else if let Some(group) = group.group(&name).ok().filter(|_| depth < limits::NESTING)
                && self.seen.insert(identity(&group))
            {
                self.group(file, &group, &inner, depth + 1)?;
            } else {
                self.outline.foreign.push(inner);
            }
            self.outline.check_size()?;
        }
        Ok(())
    }

    fn dataset(&mut self, dataset: &H5Dataset, path: String) -> Fallible<()> {
        let datatype = dataset.datatype()?;
        let Some((kind, sample_type)) = types::classify(&datatype).filter(|_| !dataset.is_null())
        else {
            self.outline.foreign.push(path);
            return Ok(());
        };
        let lengths =
            |list: Vec<u64>| list.into_iter().map(|length| length as usize).collect::<Vec<_>>();
        let (filters, is_attached) =
            (dataset.filters()?, dataset.attr(dimensions::ATTACHED).is_ok());
        let (dims, chunks) = (lengths(dataset.shape()?), dataset.chunk_dims().map(lengths));
        if chunks.as_ref().is_some_and(|chunks| chunks.len() != dims.len() || chunks.contains(&0)) {
            refuse!("the file is damaged: the chunks of {path} do not match its shape");
        }
        let mut field = Field {
            kind,
            attributes: self.attributes(&path, Owner::Dataset(dataset))?,
            chunks,
            is_compressed: !filters.is_empty(),
            is_rewritable: types::holds(&datatype, sample_type)
                && filters.iter().all(|filter| LOSSLESS.contains(&filter.id)),
            obstacle: obstacle(dataset, &filters)?,
            ..Field::new(path, dims, sample_type)
        };
        if self.scales.add(&mut field, dataset) {
            self.outline.fields.push(field);
            self.attached.push(is_attached);
        }
        Ok(())
    }

    /// Those that are numbers or text.
    fn attributes(&mut self, path: &str, owner: Owner) -> Fallible<Attributes> {
        let mut attributes = Attributes::default();
        for name in owner.names()? {
            match owner.get(&name).ok().as_ref().and_then(data) {
                Some(data) => attributes.0.push((name, data)),
                None if [dimensions::ATTACHED, dimensions::USES].contains(&name.as_str()) => {}
                None => self.outline.foreign.push(format!("the attribute {name} of /{path}")),
            }
        }
        Ok(attributes)
    }
}

/// What is the same for all names of a group. `rust_hdf5` shows no address, but it tells the one path
/// by which it knows a group when that lacks a link.
fn identity(group: &H5Group) -> String {
    match group.link_class("\u{1}") {
        Err(Hdf5Error::NotFound(path)) => path,
        _ => group.name().into(),
    }
}

fn data(attribute: &H5Attribute) -> Option<Data> {
    match types::classify(&attribute.datatype().ok()?)? {
        (Kind::Real, sample_type) => {
            with_sample_type!(sample_type, T => attribute.read_numeric_as::<T>().ok().map(Data::numbers))
        }
        (Kind::Text, _) if attribute.is_null().ok()? => Some(Data::text("")),
        (Kind::Text, _) => match attribute.datatype().ok()? {
            // netCDF's library calls its characters ASCII, whatever they are.
            Datatype::FixedString { size, .. } => {
                Some(Data::Texts(strings(&attribute.read_raw().ok()?, size as usize)))
            }
            _ => attribute.read_strings_lossy().ok().map(Data::Texts),
        },
        (Kind::Complex, _) => None,
    }
}

fn obstacle(dataset: &H5Dataset, filters: &[Filter]) -> Fallible<Option<String>> {
    let unknown = filters.iter().find(|it| !LOSSLESS.contains(&it.id) && !LOSSY.contains(&it.id));
    Ok(if let Some(Filter { id, .. }) = unknown {
        Some(format!("HDF5 filter {id} is not supported; copy the file with h5repack -f GZIP=1"))
    } else if dataset.storage_layout()? == StorageLayout::Virtual {
        Some("virtual datasets are not supported".into())
    } else {
        let is_external = !dataset.external_files()?.is_empty();
        is_external.then(|| "external datasets are not supported".into())
    })
}

fn is_characters(dataset: &H5Dataset) -> bool {
    matches!(dataset.datatype(), Ok(Datatype::FixedString { size: 1, .. }))
}

struct Reader(H5File);

impl Contents for Reader {
    fn numbers(&self, field: &Field, slab: &Slab) -> Fallible<Samples> {
        let (dataset, (starts, counts)) = (self.0.dataset(&field.path)?, slab.selection());
        let is_plain = types::holds(&dataset.datatype()?, field.sample_type);
        with_sample_type!(field.sample_type, T => {
            let values: Vec<T> = match is_plain {
                _ if slab.0.is_empty() => dataset.read_numeric_as()?,
                true => dataset.read_slice(&starts, &counts)?,
                false => dataset.read_numeric_slice_as(&starts, &counts)?,
            };
            Ok(Samples::new(Shape::new(1, 1, values.len()), values))
        })
    }

    fn texts(&self, field: &Field) -> Fallible<Vec<String>> {
        let dataset = self.0.dataset(&field.path)?;
        let bytes = dataset.total_elements()?.saturating_mul(dataset.element_size() as u64);
        if bytes > limits::HEADER_BYTES {
            refuse!("{} is too large to be metadata", field.path);
        }
        Ok(match dataset.datatype()? {
            Datatype::FixedString { .. } => {
                let count = field.dims.iter().product::<usize>().max(1);
                strings(&dataset.read_raw_bytes()?, bytes as usize / count)
            }
            _ => dataset.read_strings_lossy()?,
        })
    }
}
