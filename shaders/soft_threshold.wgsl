// Soft-thresholds each value.

struct Params {
    part: Part,
    len: u32,
    level: f32,
    reweighted: f32,
}

@group(0) @binding(0) var<storage, read_write> values: array<f32>;
@group(0) @binding(1) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let i = flat_index(thread);
    if i >= params.len {
        return;
    }
    values[i] = soften(vec4f(values[i]), params.level, params.reweighted).x;
}
