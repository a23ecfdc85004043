//! A shader and its twin have one name, and agree on the constants that they share.

use std::fs;
use std::path::{Path, PathBuf};

use cubemend_shaders::ALL;
use naga::{Expression, Literal};

/// The text of the module at `path`, be it a file or a folder.
fn module(path: &Path) -> String {
    let Ok(entries) = fs::read_dir(path) else {
        return fs::read_to_string(path.with_extension("rs"))
            .unwrap_or_else(|_| panic!("no twin at {path:?}"));
    };
    entries.map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap()).collect()
}

/// The value of the constant `name`, if `source` gives it as a plain number.
fn constant(source: &str, name: &str) -> Option<f32> {
    let (_, rest) = source.split_once(&format!("const {name}: "))?;
    rest.split_once(" = ")?.1.split_once(';')?.0.replace('_', "").parse().ok()
}

#[test]
fn each_shader_has_a_twin_of_its_name_and_with_its_constants() {
    let (kernels, mut compared) =
        (PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("src/kernels"), 0);
    for shader in ALL {
        let mut twin = module(&kernels.join(shader.name));
        let name = shader.name.replace('_', "");
        assert!(twin.to_lowercase().contains(&format!("struct {name}")), "{}", shader.name);
        for entry in fs::read_dir(kernels.join("shared")).unwrap() {
            let path = entry.unwrap().path();
            if twin.contains(&format!("shared::{}", path.file_stem().unwrap().display())) {
                twin += &module(&path);
            }
        }
        // Abstract constants leave no trace in naga's module, so each is copied into a concrete one.
        let names =
            shader.source.lines().filter_map(|line| line.strip_prefix("const ")?.split(' ').next());
        for (name, wanted) in names.filter_map(|name| Some((name, constant(&twin, name)?))) {
            let source = format!("{}\nconst PROBE: f32 = f32({name});", shader.source);
            let module = naga::front::wgsl::parse_str(&source).unwrap();
            let (_, probe) = module
                .constants
                .iter()
                .find(|(_, it)| it.name.as_deref() == Some("PROBE"))
                .unwrap();
            assert_eq!(
                module.global_expressions[probe.init],
                Expression::Literal(Literal::F32(wanted)),
                "{name} of {}",
                shader.name
            );
            compared += 1;
        }
    }
    assert!(compared >= 20, "only {compared} constants were found on both sides");
}
