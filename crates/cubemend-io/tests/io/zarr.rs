//! A store is a directory, and as safe an output as a file.

use std::fs;

use cubemend_cube::{Metadata, SampleType};
use cubemend_io::{ErrorKind, OpenOptions, Target};

use crate::support::*;

#[test]
fn a_copy_differs_only_in_the_chunks_of_the_cube_and_in_its_history() {
    for (name, changed) in
        [("two.zarr", &[".zattrs", ".zmetadata"][..]), ("sharded.zarr", &["zarr.json"])]
    {
        let (folder, (header, samples)) = (Folder::new(), read(&tree(name)));
        repair(&header, &folder.path(name), samples);
        let [before, after] = [tree(name), folder.path(name)].map(|root| contents(&root));
        assert!(before.keys().eq(after.keys()), "{name}");
        for (file, bytes) in &after {
            let is_chunk =
                file.starts_with("scene") && file.ends_with(|c: char| c.is_ascii_digit());
            let is_changed = changed.contains(&file.as_str());
            assert!(is_chunk || is_changed || before[file] == *bytes, "{name}: {file}");
            let text = String::from_utf8_lossy(bytes);
            assert!(
                !is_changed
                    || (text.contains("made\\ncubemend") && text.contains("\"cloud\": NaN"))
            );
        }
    }
}

#[test]
fn a_lone_array_is_a_cube_and_its_default_fill_is_no_mark() {
    assert_eq!(header_of(&tree("lone.zarr"), SampleType::I16).metadata.no_data, None);
    header_of(&tree("sharded.zarr").join("scene"), SampleType::I16);
}

#[test]
fn a_chunk_that_was_never_written_holds_the_fill_value_and_a_damaged_one_is_named() {
    let folder = Folder::new();
    let store = folder.copy(&tree("two.zarr"));
    fs::remove_file(store.join("scene/1.0.0")).unwrap();
    assert_eq!([2, 3].map(|band| read(&store).1.get(band)), [2001.0, -9999.0]);
    fs::write(store.join("scene/1.0.0"), "junk").unwrap();
    assert_refused(try_read(&store, &OpenOptions::default()), "1.0.0 is damaged");
    let document = fs::read_to_string(store.join("scene/.zarray")).unwrap();
    fs::write(store.join("scene/.zarray"), document.replace("blosc", "pcodec")).unwrap();
    assert_refused(try_read(&store, &OpenOptions::default()), "'pcodec' is not supported");
}

#[test]
fn only_a_store_is_replaced_and_only_by_force() {
    let (folder, source) = (Folder::new(), source(Metadata::default()));
    let (store, header) = (folder.copy(&tree("three.zarr")), read(&fixture("chunky.tif")).0);
    assert_eq!(Target::plan(&store, &header, &[], false).unwrap_err().kind(), ErrorKind::Exists);
    let target = Target::plan(&store, &header, &[], true).unwrap();
    assert_eq!(target.write(&Failing(header.clone())).unwrap_err().kind(), ErrorKind::Cancelled);
    assert!(contents(&store) == contents(&tree("three.zarr")));
    target.write(&source).unwrap();
    assert_eq!(header_of(&store, SampleType::I16).other_variables, [""; 0]);
    assert_eq!(folder.names(), ["three.zarr"]);

    fs::create_dir_all(folder.path("mine.zarr/photos")).unwrap();
    assert_refused(Target::plan(&folder.path("mine.zarr"), &header, &[], true), "directory");
}

#[test]
fn no_output_lies_in_an_input_or_holds_one() {
    let folder = Folder::new();
    let store = folder.copy(&tree("two.zarr"));
    for (input, output) in
        [(&store, store.join("scene/a.tif")), (&store.join("scene"), store.clone())]
    {
        assert_refused(Target::plan(&output, &read(input).0, &[], true), "would change the input");
    }
}
