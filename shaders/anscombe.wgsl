// The generalised Anscombe transform, or its unbiased inverse.

struct Params {
    part: Part,
    len: u32,
    inverse: u32,
    gain: f32,
    shift: f32,
}

@group(0) @binding(0) var<storage, read_write> values: array<f32>;
@group(0) @binding(1) var<uniform> params: Params;

const LEAST_ROOT = 0.9;
const ROOT_OF_NOTHING = 1.2247449;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    if index >= params.len || is_missing(values[index]) {
        return;
    }
    if params.inverse == 0u {
        values[index] = 2.0 * sqrt(max((values[index] + params.shift) / params.gain + 0.375, 0.0));
    } else {
        let t = max(values[index], LEAST_ROOT);
        let tail = (0.25 * ROOT_OF_NOTHING + (0.625 * ROOT_OF_NOTHING / t - 1.375) / t) / t;
        values[index] = (0.25 * t * t + tail - 0.125) * params.gain - params.shift;
    }
}
