//! Writing netCDF-4, and replacing the samples in a copy of any HDF5 file.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use cubemend_cube::with_sample_type;
use rust_hdf5::{DatatypeMessage as Datatype, FillTime, H5Dataset, H5File, LibverBound};

use super::dimensions::{self, Dimensions};
use super::owner::Owner;
use super::repack::repack;
use super::types;
use crate::error::Fallible;
use crate::formats::tree::{Contents, Data, Field, Outline, join};
use crate::guard::guarded;
use crate::limits;
use crate::output::PendingFile;
use crate::variables::Kind;

/// Writes a new file that starts with `user_block`, if that is not empty. Its strings and booleans
/// get the types that they have in the file `model`.
pub fn create(
    path: &Path,
    user_block: &[u8],
    model: Option<&Path>,
    outline: &Outline,
    contents: &dyn Contents,
) -> Fallible<()> {
    // MATLAB's HDF5 library is old, and netCDF's changes only files that track the order of creation.
    let options = H5File::options().no_locking().libver(LibverBound::V18);
    let file = match user_block.len() as u64 {
        0 => options.track_order(true).create(path)?,
        length => options
            .userblock(length.next_power_of_two().max(rust_hdf5::MIN_USERBLOCK))
            .create(path)?,
    };
    let model = model.map(|path| H5File::options().no_locking().open(path)).transpose()?;
    let add = |path: &str, field: &Field| {
        let old = model.as_ref().and_then(|model| model.dataset(&field.path).ok());
        add(&file, path, field, old.as_ref(), contents)
    };
    for (path, attributes) in &outline.groups {
        let group = if path.is_empty() { file.root_group() } else { file.create_group(path)? };
        let root = model.as_ref().map(H5File::root_group);
        let old = if path.is_empty() { root } else { root.and_then(|root| root.group(path).ok()) };
        Owner::Group(&group).set_all(attributes, old.as_ref().map(Owner::Group))?;
    }
    let Dimensions { all, of_fields } = Dimensions::of(outline);
    let mut scales = Vec::new();
    for (id, (path, length)) in all.iter().enumerate() {
        let (scale, name) = match outline.field(path).filter(|field| field.is_coordinate()) {
            Some(field) => (add(path, field)?, field.name().into()),
            None => {
                let bare = file.new_dataset::<f32>().shape([*length as u64]).chunk(&[1]);
                (
                    bare.max_shape(&[(*length > 0).then_some(*length as u64)]).create(path)?,
                    format!("{}{length:10}", dimensions::BARE),
                )
            }
        };
        scale.set_scale(Some(&name))?;
        Owner::Dataset(&scale).set_numbers(dimensions::ID, &[], &[id as i32])?;
        scales.push(scale);
    }
    for (field, ids) in outline.fields.iter().zip(of_fields).filter(|(it, _)| !it.is_coordinate()) {
        let is_namesake = all.iter().any(|(path, _)| *path == field.path);
        let prefix = if is_namesake { dimensions::NAMESAKE } else { "" };
        let dataset = add(&join(field.group(), &[prefix, field.name()].concat()), field)?;
        ids.iter()
            .enumerate()
            .try_for_each(|(axis, &id)| dataset.attach_scale(axis, &scales[id]))?;
        if !ids.is_empty() {
            let ids: Vec<_> = ids.into_iter().map(|id| id as i32).collect();
            Owner::Dataset(&dataset).set_numbers(dimensions::IDS, &[ids.len() as u64], &ids)?;
        }
    }
    drop(scales);
    file.close_no_sync()?;
    Ok(OpenOptions::new().write(true).open(path)?.write_all(user_block)?)
}

/// Copies `input` to `path`, and makes the `changes` there.
pub fn amend(
    input: &Path,
    path: &Path,
    changes: &Outline,
    contents: &dyn Contents,
) -> Fallible<()> {
    // Not `fs::copy`, which would hand on an input's lack of write permission.
    io::copy(&mut File::open(input)?, &mut File::create(path)?)?;
    guarded(|| {
        let file = H5File::options().no_locking().open_rw(path)?;
        for field in &changes.fields {
            let dataset = file.dataset_writer(&field.path)?;
            fill(&dataset, field, contents)?;
            Owner::Dataset(&dataset).set_all(&field.attributes, Some(Owner::Dataset(&dataset)))?;
        }
        let root = file.root_group();
        Owner::Group(&root).set_all(changes.root(), Some(Owner::Group(&root)))?;
        Ok(file.close_no_sync()?)
    })?;
    // A chunk that has grown moves to the end of the file, and may leave a gap that none fills.
    let size = |path: &Path| fs::metadata(path).map(|found| found.len());
    if size(path)? > size(input)? / 10 * 11 {
        let packed = PendingFile::create(path)?;
        if guarded(|| Ok(repack(path, packed.path()))).is_ok_and(|done| done.is_some()) {
            io::copy(&mut File::open(packed.path())?, &mut File::create(path)?)?;
        }
    }
    Ok(())
}

fn add(
    file: &H5File,
    path: &str,
    field: &Field,
    model: Option<&H5Dataset>,
    contents: &dyn Contents,
) -> Fallible<H5Dataset> {
    let lengths = |list: &[usize]| list.iter().map(|&length| length as u64).collect::<Vec<_>>();
    // Booleans and strings of fixed length are not among the tree's own types.
    let is_special = |old: &&H5Dataset| match old.datatype() {
        _ if old.shape().ok() != Some(lengths(&field.dims)) || field.dims.contains(&0) => false,
        Ok(Datatype::FixedString { .. }) => true,
        Ok(Datatype::Enum { .. }) => {
            !field.is_rewritable && field.bytes()[0] <= limits::HEADER_BYTES
        }
        _ => false,
    };
    let dataset = if let Some(old) = model.filter(is_special) {
        let builder = file.new_dataset::<u8>().datatype(old.datatype()?);
        let builder =
            if field.dims.is_empty() { builder.scalar() } else { builder.shape(old.shape()?) };
        let dataset = builder.create(path)?;
        dataset.write_raw_bytes(&old.read_raw_bytes()?)?;
        dataset
    } else if field.kind == Kind::Text {
        let texts = types::whole_strings(&contents.texts(field)?);
        let texts: Vec<_> = texts.iter().map(String::as_str).collect();
        file.write_vlen_strings_nd(path, &texts, &lengths(&field.dims))?
    } else {
        let mut builder = file.new_dataset::<u8>().datatype(types::of_samples(field.sample_type));
        builder = if field.dims.is_empty() {
            builder.scalar()
        } else {
            builder.shape(lengths(&field.dims))
        };
        if let Some(chunks) =
            field.chunks.as_ref().filter(|it| !it.is_empty() && !field.dims.contains(&0))
        {
            let sides: Vec<_> = chunks.iter().zip(&field.dims).map(|(&a, &b)| a.min(b)).collect();
            builder = builder.chunk(&lengths(&sides));
            builder = if field.is_compressed { builder.shuffle_deflate(4) } else { builder };
        }
        if let Some(Data::Numbers(fill)) = field.attributes.get("_FillValue")
            && (fill.sample_type(), fill.shape().samples()) == (field.sample_type, 1)
        {
            builder = builder.fill_value_bytes(fill.bytes()).fill_time(FillTime::Never);
        }
        let dataset = builder.create(path)?;
        fill(&dataset, field, contents)?;
        dataset
    };
    Owner::Dataset(&dataset).set_all(&field.attributes, model.map(Owner::Dataset))?;
    Ok(dataset)
}

fn fill(dataset: &H5Dataset, field: &Field, contents: &dyn Contents) -> Fallible<()> {
    for slab in contents.steps(field) {
        let (samples, (starts, counts)) = (contents.numbers(field, &slab)?, slab.selection());
        with_sample_type!(field.sample_type, T => {
            let values: &[T] = bytemuck::cast_slice(samples.bytes());
            if starts.is_empty() { dataset.write_raw(values)? } else { dataset.write_slice(&starts, &counts, values)? }
        });
    }
    Ok(())
}
