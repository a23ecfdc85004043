//! `cubemend._native`: the library, for the Python package beside this crate.
//!
//! It moves bytes and errors across, and nothing else. Axes, masked arrays, xarray and Dask are the
//! Python side's business. `python/cubemend/_native.pyi` has the signatures.

mod arrays;
mod axes;
mod calls;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use cubemend::chunks::{self, Layout, SceneModel};
    use cubemend::{ErrorKind, cli};
    use cubemend_cube::{Window, with_sample_type};
    use pyo3::prelude::*;
    use pyo3::pybacked::PyBackedBytes;
    use pyo3::types::PyByteArray;

    use crate::arrays::{Place, RawCube, bytes_of};
    use crate::axes::{Labels, meanings};
    use crate::calls::{Call, exception};

    type Bytes<'py> = Bound<'py, PyByteArray>;

    /// The first row and column, and how many there are.
    type Crop = [usize; 4];

    /// A report's summary, and its JSON.
    type Report = (String, String);

    fn texts(report: &cubemend::Report) -> Report {
        (report.to_string(), report.to_json())
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    const MARGIN: usize = chunks::MARGIN;

    #[pyfunction]
    fn wanted_variable() -> Option<(&'static str, &'static str)> {
        cli::wanted_variable()
    }

    #[pyfunction]
    fn axes(labels: Vec<Labels>) -> Option<Vec<&'static str>> {
        meanings(&labels)
    }

    #[pyfunction]
    fn run_command(py: Python<'_>, args: Vec<OsString>) -> u8 {
        py.detach(|| cli::run(args))
    }

    #[pyfunction]
    fn inpaint<'py>(
        py: Python<'py>,
        cube: RawCube<'py>,
        with_errors: bool,
        with_changes: bool,
        call: Call<'py>,
    ) -> PyResult<(Bytes<'py>, Option<Bytes<'py>>, Option<Bytes<'py>>, Report)> {
        with_sample_type!(cube.sample_type()?, T => {
            let cube = cube.cube::<T>()?;
            let options = call.options()?.errors(with_errors).changes(with_changes);
            let (samples, errors, changes, report) =
                call.run_with(py, options, |options| cubemend::inpaint_samples(cube, options))?;
            let errors = errors.map(|errors| bytes_of(py, &errors));
            let changes = changes.map(|changes| bytes_of(py, &changes));
            Ok((bytes_of(py, samples.bytes()), errors, changes, texts(&report)))
        })
    }

    #[pyfunction]
    fn inpaint_file(
        py: Python<'_>,
        input: PathBuf,
        stack: Vec<PathBuf>,
        output: PathBuf,
        call: Call<'_>,
    ) -> PyResult<Report> {
        let (files, options) =
            cli::files_by_name(input, output, &call.options).map_err(exception)?;
        let files = files.stack(stack);
        let report =
            call.run_with(py, options, |options| cubemend::inpaint_file(&files, options))?;
        Ok(texts(&report))
    }

    /// The report on each input that was not skipped, and the error of each that failed.
    #[pyfunction]
    fn inpaint_files(
        py: Python<'_>,
        inputs: Vec<PathBuf>,
        folder: PathBuf,
        extension: Option<&str>,
        one_model: bool,
        call: Call<'_>,
    ) -> PyResult<(Vec<Option<Report>>, Vec<PyErr>)> {
        let (batch, options) =
            cli::batch_by_name(&inputs, &folder, extension, &call.options).map_err(exception)?;
        call.run_with(py, options.one_model(one_model), |options| {
            let (mut reports, mut errors) = (Vec::new(), Vec::new());
            for outcome in cubemend::inpaint_files(&batch, options)? {
                match outcome {
                    Ok(report) => reports.push(report.as_ref().map(texts)),
                    Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                    Err(error) => errors.push(exception(error)),
                }
            }
            Ok((reports, errors))
        })
    }

    #[pyfunction]
    fn window(size: [usize; 2], call: Call<'_>) -> PyResult<Crop> {
        let Window { row, col, rows, cols } =
            chunks::window(size, &call.options()?).map_err(exception)?;
        Ok([row, col, rows, cols])
    }

    #[pyfunction]
    fn census(
        py: Python<'_>,
        chunk: RawCube<'_>,
        corner: [usize; 2],
        call: Call<'_>,
    ) -> PyResult<Vec<u8>> {
        with_sample_type!(chunk.sample_type()?, T => {
            let chunk = chunk.cube::<T>()?;
            call.run(py, |options| chunks::census(chunk, corner, options))
        })
    }

    #[pyfunction]
    fn layout(
        py: Python<'_>,
        size: [usize; 2],
        censuses: Vec<PyBackedBytes>,
        call: Call<'_>,
    ) -> PyResult<(Vec<u8>, Vec<Crop>, Vec<u8>)> {
        let Layout { map, crops, outline } =
            call.run(py, |options| Layout::new(size, &censuses, options))?;
        let crops = crops.iter().map(|crop| [crop.row, crop.col, crop.rows, crop.cols]);
        Ok((map, crops.collect(), outline))
    }

    #[pyfunction]
    fn fit(
        py: Python<'_>,
        crops: Vec<(RawCube<'_>, Place)>,
        outline: &[u8],
        call: Call<'_>,
    ) -> PyResult<(Vec<u8>, bool)> {
        with_sample_type!(crops[0].0.sample_type()?, T => {
            let crops = crops.iter().map(|(crop, place)| crop.part::<T>(place));
            let crops = crops.collect::<PyResult<_>>()?;
            let model = call.run(py, |options| SceneModel::fit(crops, outline, options))?;
            Ok((model.to_bytes(), model.wants_sums()))
        })
    }

    #[pyfunction]
    fn sums(
        py: Python<'_>,
        model: &[u8],
        chunk: RawCube<'_>,
        place: Place,
        own: [usize; 2],
        call: Call<'_>,
    ) -> PyResult<Vec<u8>> {
        with_sample_type!(chunk.sample_type()?, T => {
            let chunk = chunk.part::<T>(&place)?;
            call.run(py, |options| SceneModel::from_bytes(model)?.sums(chunk, own, options))
        })
    }

    #[pyfunction]
    fn complete(
        py: Python<'_>,
        model: &[u8],
        sums: Vec<PyBackedBytes>,
        call: Call<'_>,
    ) -> PyResult<Vec<u8>> {
        call.run(py, |options| {
            let mut model = SceneModel::from_bytes(model)?;
            model.complete(&sums, options).map(|()| model.to_bytes())
        })
    }

    #[pyfunction]
    fn repair<'py>(
        py: Python<'py>,
        model: &[u8],
        chunk: RawCube<'py>,
        place: Place,
        own: Crop,
        with_changes: bool,
        call: Call<'py>,
    ) -> PyResult<(Bytes<'py>, Option<Bytes<'py>>, Vec<u8>)> {
        let ([row, col, rows, cols], options) = (own, call.options()?.changes(with_changes));
        with_sample_type!(chunk.sample_type()?, T => {
            let chunk = chunk.part::<T>(&place)?;
            let (samples, changes, account) = call.run_with(py, options, |options| {
                SceneModel::from_bytes(model)?.repair(chunk, Window { row, col, rows, cols }, options)
            })?;
            let changes = changes.map(|changes| bytes_of(py, changes.bytes()));
            Ok((bytes_of(py, samples.bytes()), changes, account))
        })
    }

    #[pyfunction]
    fn report(
        py: Python<'_>,
        model: &[u8],
        accounts: Vec<PyBackedBytes>,
        call: Call<'_>,
    ) -> PyResult<Report> {
        let report = |options: &_| SceneModel::from_bytes(model)?.report(&accounts, options);
        Ok(texts(&call.run(py, report)?))
    }
}
