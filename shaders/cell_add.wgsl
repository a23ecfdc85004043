// Adds to each sample the whitened value of its cell of 2 × 2 pixels and 2 bands.

struct Params {
    part: Part,
    rows: u32,
    cols: u32,
    bands: u32,
}

@group(0) @binding(0) var<storage, read_write> cells: array<f32>;
@group(0) @binding(1) var<storage, read_write> noise: array<f32>;
@group(0) @binding(2) var<storage, read_write> repaired: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let at = locate(index, vec2u(params.bands, params.cols));
    if at.z < params.rows {
        let counts = (vec2u(params.bands, params.cols) + 1u) / 2u;
        repaired[index] += cells[(at.z / 2u * counts.y + at.y / 2u) * counts.x + at.x / 2u] * noise[at.x];
    }
}
