// Sums of the residual along each line, for each band, with less weight on what lies far from the
// line's own level. `LineSum` names them.

@group(0) @binding(2) var<storage, read_write> spectra: array<f32>;
@group(0) @binding(3) var<storage, read_write> estimate: array<f32>;
@group(0) @binding(4) var<storage, read_write> states: array<f32>;
@group(0) @binding(5) var<storage, read_write> sums: array<f32>;
@group(0) @binding(6) var<uniform> params: Params;

const SUMS = 8u;
const ROUNDS = 6u;
const HALF_WEIGHT = 3.0;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let line = index / params.bands;
    let band = index % params.bands;
    if line >= params.lines {
        return;
    }
    let extent = select(vec2u(params.rows, params.cols), vec2u(params.cols, params.rows), params.along_rows == 1u);
    let strides = select(vec2u(params.cols, 1u), vec2u(1u, params.cols), params.along_rows == 1u);
    var centre = 0.0;
    var first = vec4f(0.0);
    var second = vec4f(0.0);
    for (var round = 0u; round < ROUNDS; round++) {
        first = vec4f(0.0);
        second = vec4f(0.0);
        for (var along = 0u; along < extent.x; along++) {
            // Before the image's edge this wraps around, and so is beyond the other.
            let across = line - u32(shifts[along]);
            let pixel = along * strides.x + across * strides.y;
            if across >= extent.y || !has_scene(states[pixel]) {
                continue;
            }
            let value = spectra[pixel * params.bands + band];
            let x = whitened(estimate[pixel * params.bands + band], band);
            second += vec4f(0.0, 0.0, 1.0, x);
            if !is_missing(value) && !is_rail(value, band) {
                let r = whitened(value, band) - x;
                let far = f32(round > 0u) * (r - centre) / HALF_WEIGHT;
                let weight = 1.0 / (1.0 + far * far);
                first += weight * vec4f(1.0, r, x, x * x);
                second += weight * vec4f(r * x, r * r, 0.0, 0.0);
            }
        }
        centre = first.y / max(first.x, 1e-30);
    }
    for (var sum = 0u; sum < 4u; sum++) {
        sums[(line * SUMS + sum) * params.bands + band] = first[sum];
        sums[(line * SUMS + sum + 4u) * params.bands + band] = second[sum];
    }
}
