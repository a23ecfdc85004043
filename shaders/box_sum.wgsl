// The sum over a square around each pixel, as far as its plane goes.

struct Params {
    part: Part,
    planes: u32,
    rows: u32,
    cols: u32,
    reach: u32,
}

@group(0) @binding(0) var<storage, read_write> planes: array<f32>;
@group(0) @binding(1) var<storage, read_write> sums: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let size = vec2u(params.cols, params.rows);
    let place = locate(index, size);
    if place.z >= params.planes {
        return;
    }
    let start = max(place.xy, vec2(params.reach)) - params.reach;
    let end = min(place.xy + params.reach + 1u, size);
    var sum = 0.0;
    for (var row = start.y; row < end.y; row++) {
        for (var col = start.x; col < end.x; col++) {
            sum += planes[(place.z * params.rows + row) * params.cols + col];
        }
    }
    sums[index] = sum;
}
