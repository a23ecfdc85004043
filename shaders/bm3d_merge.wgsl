// Ends a stage of BM3D: adds to each pixel the weighted mean of the changes proposed for it.

struct Params {
    part: Part,
    len: u32,
}

@group(0) @binding(0) var<storage, read_write> sums: array<vec4u>;
@group(0) @binding(1) var<storage, read_write> image: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

// The low word is read as signed, so that a small negative sum keeps its precision.
fn to_float(words: vec2u) -> f32 {
    return f32(bitcast<i32>(words.y + (words.x >> 31u))) * 4294967296.0 + f32(bitcast<i32>(words.x));
}

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let i = flat_index(thread);
    if i >= params.len {
        return;
    }
    image[i] += to_float(sums[i].xy) / to_float(sums[i].zw);
}
