//! Outputs record how they were made.

use std::path::Path;

use cubemend_io::{Provenance, Target};

use crate::support::*;

/// Copies a cube as if `seed` had been an option of its repair.
fn repair(input: &Path, output: &Path, seed: u32) {
    let source = cubemend_io::open(input, &Default::default()).unwrap();
    let mut target = Target::plan(output, source.header(), &[], false).unwrap();
    let (software, options) = ("cubemend 9.9".into(), format!("seed={seed} no_data=[1,2]"));
    target.record(Provenance { software, options, interpolated_bands: vec![0, 2] });
    assert_eq!(target.warnings(), [""; 0]);
    target.write(&*source).unwrap();
}

#[test]
fn each_repair_adds_a_line_to_the_history_through_any_format() {
    let (folder, mut input, mut lines) = (Folder::new(), fixture("chunky.tif"), Vec::new());
    for (seed, name) in (0..).zip(["a.img", "b.img", "c.mat", "d.npz", "e.tif", "f.img", "g.tif"]) {
        repair(&input, &folder.path(name), seed);
        input = folder.path(name);
        let equals = if name.ends_with(".img") { ':' } else { '=' };
        let options = format!("seed{equals}{seed} no_data{equals}[1,2]");
        lines.push(format!(
            "cubemend 9.9 inpaint {options}; interpolated bands (counted from 1): 1 3"
        ));
        assert_eq!(read(&input).0.metadata.extra["history"], lines.join("\n"), "{name}");
    }
    let tiff = tiff_reader::TiffFile::open(input).unwrap();
    let software = tiff.ifd(0).unwrap().tag(305).unwrap();
    assert_eq!(software.value.as_str(), Some("cubemend 9.9"));
}
