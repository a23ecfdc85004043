// The sum of the whitened residual over each cell of 2 × 2 pixels and 2 bands.

struct Params {
    part: Part,
    rows: u32,
    cols: u32,
    bands: u32,
}

@group(0) @binding(0) var<storage, read_write> observed: array<f32>;
@group(0) @binding(1) var<storage, read_write> repaired: array<f32>;
@group(0) @binding(2) var<storage, read_write> noise: array<f32>;
@group(0) @binding(3) var<storage, read_write> sums: array<f32>;
@group(0) @binding(4) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let extent = vec3u(params.bands, params.cols, params.rows);
    let corner = 2u * locate(index, (extent.xy + 1u) / 2u);
    if corner.z >= params.rows {
        return;
    }
    var sum = 0.0;
    for (var member = 0u; member < 8u; member++) {
        let place = corner + locate(member, vec2u(2u));
        let at = (place.z * params.cols + place.y) * params.bands + place.x;
        if all(place < extent) && !is_missing(observed[at]) {
            sum += (observed[at] - repaired[at]) / noise[place.x];
        }
    }
    sums[index] = sum;
}
