//! The number type of the output, and the rounding to it.

use cubemend::{DeviceChoice, ErrorKind, Method, Options, OutputType};
use cubemend_cube::{Cube, Metadata, SampleType, Samples, Shape};

use crate::support::*;

const SHAPE: Shape = Shape::new(100, 90, 6);

/// Counts near 1000, in which -9999 marks dead columns and a border along the top.
fn counts() -> Samples {
    let stored = |row, _, _, value: f32| match row < 8 || value.is_nan() {
        true => -9999.0,
        false => 1000.0 * value,
    };
    Samples::from(edited(&striped(SHAPE).1, stored)).cast(SampleType::I16)
}

#[test]
fn floats_are_the_integers_before_rounding_and_keep_the_metadata() {
    let folder = Folder::new();
    let (gains, offsets) = (Some(vec![1e-4; 6]), Some(vec![0.5; 6]));
    let metadata = Metadata { no_data: Some(-9999.0), gains, offsets, ..Metadata::default() };
    folder.write("in.tif", counts(), metadata.clone());
    folder.inpaint("in.tif -o integers.tif");
    for (name, sample_type) in [("float32", SampleType::F32), ("float64", SampleType::F64)] {
        let summary = folder.inpaint(&format!("in.tif -o {name}.tif --output-type {name}"));
        assert_says(&summary, &format!("int16 → {name}"));
        let (mut header, floats) = folder.read(&format!("{name}.tif"));
        assert_says(
            &header.metadata.extra.remove("history").unwrap(),
            &format!("output_type={name}"),
        );
        assert_eq!((header.sample_type, &header.metadata), (sample_type, &metadata));
        assert!(floats.get(0) == -9999.0 && floats.get(SHAPE.samples() - 1).fract() != 0.0);
        assert!(floats.cast(SampleType::I16) == folder.read("integers.tif").1);
    }
}

#[test]
fn observed_samples_and_a_border_keep_their_values_across_tiles() {
    // No float32 is this marker, so the output must declare the one that it becomes.
    let marker = f64::from(i32::MAX);
    let values = counts().map(|value| if value < 0.0 { i32::MAX } else { value as i32 });
    let folder = Folder::new();
    let metadata = Metadata { no_data: Some(marker), ..Metadata::default() };
    folder.write("in.img", Samples::new(SHAPE, values.clone()), metadata);
    folder.inpaint("in.img -o out.img --output-type float32 --keep-observed --memory 1M");
    let (header, floats) = folder.read("out.img");
    assert_eq!(header.metadata.no_data, Some(marker + 1.0));
    for (at, (&new, old)) in floats.as_slice::<f32>().unwrap().iter().zip(values).enumerate() {
        let is_hole = old == i32::MAX && at >= 8 * 90 * 6;
        assert!(
            if is_hole { new < 2000.0 || at < 12 * 90 * 6 } else { new == old as f32 },
            "at {at}"
        );
    }
}

#[test]
fn a_type_that_would_spoil_the_samples_is_refused() {
    let shape = Shape::new(12, 12, 4);
    let doubles = |scale: f64| Samples::new(shape, Samples::from(scene(shape)).map(|v| v * scale));
    let cases = [
        (doubles(1.0), "--keep-observed", "exactly"),
        (doubles(2e7).cast(SampleType::I32), "--keep-observed", "exactly"),
        (doubles(1e60), "", "out of the range of float32"),
        (doubles(1e-60), "", "out of the range of float32"),
    ];
    for (samples, args, words) in cases {
        let folder = Folder::new();
        folder.write("in.npy", samples, Metadata::default());
        let output = folder.run(&quick(&format!("in.npy -o out.npy --output-type float32 {args}")));
        assert_says(&output.stderr, words);
        assert!(output.status == Some(1) && folder.names() == ["in.npy"], "{output:?}");
    }
}

#[test]
fn in_memory_the_type_of_the_result_chooses() {
    let cube = || cubemend::Cube::new([100, 90, 6], counts().as_slice::<i16>().unwrap().to_vec());
    let options = Options::new().method(Method::LrsPnp).device(DeviceChoice::Cpu).no_data(-9999.0);
    let floats = cubemend::inpaint_as::<f64, _>(cube(), &options).unwrap().values;
    let integers = cubemend::inpaint(cube(), &options).unwrap().values;
    assert!(floats.iter().any(|value| value.fract() != 0.0));
    assert!(
        floats.iter().zip(integers).all(|(float, integer)| float.round() == f64::from(integer))
    );
    assert_eq!(
        cubemend::inpaint_as::<u8, _>(cube(), &options).unwrap_err().kind(),
        ErrorKind::Options
    );
    let floating = options.output_type(OutputType::Float32);
    assert_eq!(cubemend::inpaint(cube(), &floating).unwrap_err().kind(), ErrorKind::Options);
}

#[test]
fn sparse_counts_keep_their_total_in_tiles_and_where_those_overlap() {
    let shape = Shape::new(100, 110, 24);
    let chances = Cube::from_fn(shape, |row, col, band| {
        0.2 + 0.1 * (row as f32 / 15.0).sin() * (col as f32 / 20.0 + band as f32 / 8.0).cos()
    });
    let folder = Folder::new();
    folder.write(
        "in.npy",
        Samples::from(hits(&chances)).cast(SampleType::U16),
        Metadata::default(),
    );
    folder.inpaint("in.npy -o counts.npy --memory 1M");
    folder.inpaint("in.npy -o rates.npy --memory 1M --output-type float32");
    // Tiles start every 32 pixels, and fade over 8 to each side.
    let is_faded = |at: usize| at > 16 && (at + 8) % 32 < 16;
    let total = |name: &str, overlaps: usize| -> f32 {
        let cube = folder.cube(name);
        let pixels = shape.window().positions().filter(|&(row, col)| {
            usize::from(is_faded(row)) + usize::from(is_faded(col)) == overlaps
        });
        pixels.flat_map(|(row, col)| cube.spectrum(row, col)).sum()
    };
    for overlaps in 0..3 {
        let [counts, rates, before] =
            ["counts.npy", "rates.npy", "in.npy"].map(|name| total(name, overlaps));
        assert!((counts / rates - 1.0).abs() < 0.01, "{counts} of {rates} in {overlaps} overlaps");
        assert!((counts / before - 1.0).abs() < 0.04, "{counts} of {before}");
    }
    assert!(rmse(&folder.cube("rates.npy"), &chances) < 0.1, "the rates would all round to 0");
}
