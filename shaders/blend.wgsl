// In the holes of each plane, moves a value a share of the way to another.

struct Params {
    part: Part,
    len: u32,
    pixels: u32,
    share: f32,
}

@group(0) @binding(0) var<storage, read_write> planes: array<f32>;
@group(0) @binding(1) var<storage, read_write> others: array<f32>;
@group(0) @binding(2) var<storage, read_write> seen: array<f32>;
@group(0) @binding(3) var<storage, read_write> blended: array<f32>;
@group(0) @binding(4) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let i = flat_index(thread);
    if i >= params.len {
        return;
    }
    blended[i] = planes[i] + (others[i] - planes[i]) * ((1.0 - seen[i % params.pixels]) * params.share);
}
