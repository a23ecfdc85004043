// From scores back to spectra: mean + Σ score · loading.

struct Params {
    part: Part,
    pixels: u32,
    bands: u32,
    rank: u32,
}

@group(0) @binding(0) var<storage, read_write> scores: array<f32>;
@group(0) @binding(1) var<storage, read_write> loadings: array<f32>;
@group(0) @binding(2) var<storage, read_write> mean: array<f32>;
@group(0) @binding(3) var<storage, read_write> spectra: array<f32>;
@group(0) @binding(4) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let pixel = index / params.bands;
    let band = index % params.bands;
    if pixel >= params.pixels {
        return;
    }
    var sum = 0.0;
    for (var plane = 0u; plane < params.rank; plane++) {
        sum += scores[plane * params.pixels + pixel] * loadings[plane * params.bands + band];
    }
    spectra[index] = sum + mean[band];
}
