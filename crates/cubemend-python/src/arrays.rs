//! Arrays cross as plain bytes, so the module is tied to no version of NumPy.

use bytemuck::{NoUninit, Pod};
use cubemend::chunks::Part;
use cubemend::{Cube, Sample};
use cubemend_cube::SampleType;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

/// Where a part lies in its scene, and its share of the scene's map.
pub type Place = ([usize; 2], PyBuffer<u8>);

/// The twin of `cubemend._raw.RawCube`.
#[derive(FromPyObject)]
pub struct RawCube<'py> {
    values: Bound<'py, PyAny>,
    dtype: String,
    shape: [usize; 3],
    observed: Option<PyBuffer<u8>>,
    wavelengths: Option<Vec<f64>>,
}

impl RawCube<'_> {
    pub fn sample_type(&self) -> PyResult<SampleType> {
        let found = SampleType::ALL.into_iter().find(|kind| kind.name() == self.dtype);
        found.ok_or_else(|| PyTypeError::new_err(format!("cannot repair {} samples", self.dtype)))
    }

    /// A copy, which Python's other threads cannot change under the repair.
    pub fn cube<T: Sample>(&self) -> PyResult<Cube<T>> {
        let py = self.values.py();
        let mut cube = Cube::new(self.shape, values_of(py, &PyBuffer::get(&self.values)?)?);
        if let Some(observed) = &self.observed {
            cube = cube.mask(flags_of(py, observed)?);
        }
        Ok(self.wavelengths.iter().cloned().fold(cube, Cube::wavelengths))
    }

    pub fn part<T: Sample>(&self, (origin, map): &Place) -> PyResult<Part<T>> {
        Ok(Part { cube: self.cube()?, origin: *origin, map: map.to_vec(self.values.py())? })
    }
}

fn values_of<T: Pod>(py: Python<'_>, bytes: &PyBuffer<u8>) -> PyResult<Vec<T>> {
    let mut values = vec![T::zeroed(); bytes.len_bytes() / size_of::<T>()];
    bytes.copy_to_slice(py, bytemuck::cast_slice_mut(&mut values))?;
    Ok(values)
}

fn flags_of(py: Python<'_>, bytes: &PyBuffer<u8>) -> PyResult<Vec<bool>> {
    Ok(bytes.to_vec(py)?.into_iter().map(|byte| byte != 0).collect())
}

pub fn bytes_of<'py, T: NoUninit>(py: Python<'py>, values: &[T]) -> Bound<'py, PyByteArray> {
    PyByteArray::new(py, bytemuck::cast_slice(values))
}
