// The gradient of a layer's input: a sum over the windows that each pixel lies in.

@group(0) @binding(0) var<storage, read_write> gradient: array<f32>;
@group(0) @binding(1) var<storage, read_write> output: array<f32>;
@group(0) @binding(2) var<storage, read_write> weights: array<f32>;
@group(0) @binding(3) var<storage, read_write> result: array<f32>;
@group(0) @binding(4) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let at = unravel(index, params.input);
    if at.x >= params.input.x {
        return;
    }
    let outputs = params.output.w;
    var sum = 0.0;
    for (var tap = 0u; tap < params.side * params.side; tap++) {
        let corner = at.yz - under(vec2u(0u), tap);
        let window = corner / params.stride;
        if all(window * params.stride == corner) && all(window < params.output.yz) {
            let first = ravel(at.x, window, params.output);
            let row = (tap * params.input.w + at.w) * outputs;
            for (var channel = 0u; channel < outputs; channel++) {
                sum += gradient[first + channel] * slope_at(output[first + channel]) * weights[row + channel];
            }
        }
    }
    result[index] = sum;
}
