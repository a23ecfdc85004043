// The product of each centred spectrum with each basis vector, over the bands that it has. One more
// plane counts those bands. Neighbouring threads share a spectrum, so it is fetched once.

struct Params {
    part: Part,
    pixels: u32,
    bands: u32,
    rank: u32,
}

@group(0) @binding(0) var<storage, read_write> spectra: array<f32>;
@group(0) @binding(1) var<storage, read_write> mean: array<f32>;
@group(0) @binding(2) var<storage, read_write> analysis: array<f32>;
@group(0) @binding(3) var<storage, read_write> products: array<f32>;
@group(0) @binding(4) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let pixel = index / (params.rank + 1u);
    let plane = index % (params.rank + 1u);
    if pixel >= params.pixels {
        return;
    }
    var sum = 0.0;
    for (var band = 0u; band < params.bands; band++) {
        let value = spectra[pixel * params.bands + band];
        if !is_missing(value) {
            let weight = analysis[band * params.rank + min(plane, params.rank - 1u)];
            sum += select(1.0, (value - mean[band]) * weight, plane < params.rank);
        }
    }
    products[plane * params.pixels + pixel] = sum;
}
