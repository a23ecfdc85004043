// Scales each value by p² / (p² + σ²), where p is a first estimate of it.

struct Params {
    part: Part,
    len: u32,
    variance: f32,
}

@group(0) @binding(0) var<storage, read_write> pilot: array<f32>;
@group(0) @binding(1) var<storage, read_write> values: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let i = flat_index(thread);
    if i >= params.len {
        return;
    }
    let power = pilot[i] * pilot[i];
    values[i] *= power / (power + params.variance);
}
