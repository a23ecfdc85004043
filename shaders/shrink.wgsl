// Takes a share from each plane, but no more than a threshold from any value.

struct Params {
    part: Part,
    len: u32,
    pixels: u32,
    threshold: f32,
}

@group(0) @binding(0) var<storage, read_write> shares: array<f32>;
@group(0) @binding(1) var<storage, read_write> planes: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let i = flat_index(thread);
    if i >= params.len {
        return;
    }
    planes[i] -= clamp(planes[i] * shares[i / params.pixels], -params.threshold, params.threshold);
}
