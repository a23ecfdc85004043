// Picks bands, and interpolates between them.

struct Params {
    part: Part,
    pixels: u32,
    inputs: u32,
    outputs: u32,
}

// Two bands of the input, how far to go from the first to the second, and whether a sample that is
// in the result already stays.
struct Source {
    first: f32,
    second: f32,
    share: f32,
    keeps: f32,
}

@group(0) @binding(0) var<storage, read_write> spectra: array<f32>;
@group(0) @binding(1) var<storage, read_write> sources: array<Source>;
@group(0) @binding(2) var<storage, read_write> result: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let pixel = index / params.outputs;
    if pixel >= params.pixels {
        return;
    }
    let source = sources[index % params.outputs];
    if source.keeps == 0.0 || is_missing(result[index]) {
        let start = spectra[pixel * params.inputs + u32(source.first)];
        let end = spectra[pixel * params.inputs + u32(source.second)];
        result[index] = select(start + source.share * (end - start), start, source.first == source.second);
    }
}
