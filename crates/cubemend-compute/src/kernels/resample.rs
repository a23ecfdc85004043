//! Picking bands, and interpolating between them.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::device::Device;
use crate::launch::{Kernel, flat, flat_workgroups, output};
use crate::simd::for_chunks;

/// Where a band of the result comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BandSource {
    /// It is this band of the input, missing samples too.
    Band(usize),
    /// It lies this share of the way from one band of the input to another.
    Between([usize; 2], f32),
}

/// Spectra with a band for each of `sources`. A band that lies between others is interpolated only
/// where it is missing from `known`, which has the size of the result.
pub fn resample(
    spectra: &Tensor<3>,
    sources: &[BandSource],
    known: Option<Tensor<3>>,
    device: &Device,
) -> Tensor<3> {
    let [rows, cols, inputs] = spectra.dims();
    let (dims, keeps) = ([rows, cols, sources.len()], f32::from(known.is_some()));
    let entry = |source: &BandSource| match *source {
        BandSource::Band(band) => [band as f32, band as f32, 0.0, 0.0],
        BandSource::Between([from, to], share) => [from as f32, to as f32, share, keeps],
    };
    let table = device.upload(sources.iter().flat_map(entry).collect(), [4 * sources.len()]);
    let result = known.unwrap_or_else(|| output(dims, spectra));
    assert_eq!(result.dims(), dims);
    let [pixels, inputs, outputs] = [rows * cols, inputs, sources.len()].map(|len| len as u32);
    Resample { pixels, inputs, outputs }.launch([flat(spectra), table], result)
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Resample {
    pixels: u32,
    inputs: u32,
    outputs: u32,
}

impl Kernel<2> for Resample {
    const SHADER: Shader = cubemend_shaders::RESAMPLE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.pixels * self.outputs)
    }

    fn twin(&self, [spectra, table]: [&[f32]; 2], result: &mut [f32]) {
        let (inputs, outputs) = (self.inputs as usize, self.outputs as usize);
        let entry =
            |&[from, to, share, keeps]: &[f32; 4]| (from as usize, to as usize, share, keeps > 0.0);
        let table: Vec<_> = table.as_chunks().0.iter().map(entry).collect();
        for_chunks(result, outputs, |offset, result| {
            let spectrum = &spectra[offset / outputs * inputs..][..inputs];
            for (value, &(from, to, share, keeps)) in result.iter_mut().zip(&table) {
                if !keeps || value.is_nan() {
                    let (start, end) = (spectrum[from], spectrum[to]);
                    *value = if from == to { start } else { start + share * (end - start) };
                }
            }
        });
    }
}
