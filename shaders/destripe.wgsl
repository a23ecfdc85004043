// Undoes the gain and the offset that each line has in each band. A stuck sample has neither.

@group(0) @binding(2) var<storage, read_write> offsets: array<f32>;
@group(0) @binding(3) var<storage, read_write> gains: array<f32>;
@group(0) @binding(4) var<storage, read_write> spectra: array<f32>;
@group(0) @binding(5) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let at = locate(index, vec2u(params.bands, params.cols));
    if at.z >= params.rows || is_missing(spectra[index]) || is_rail(spectra[index], at.x) {
        return;
    }
    let place = select(at.zy, at.yz, params.along_rows == 1u);
    let element = (place.y + u32(shifts[place.x])) * params.bands + at.x;
    spectra[index] = (spectra[index] - offsets[element]) / gains[element];
}
