// The gradient of a layer's weights. A thread adds up one weight's, over one run of pixels.

@group(0) @binding(0) var<storage, read_write> gradient: array<f32>;
@group(0) @binding(1) var<storage, read_write> output: array<f32>;
@group(0) @binding(2) var<storage, read_write> input: array<f32>;
@group(0) @binding(3) var<storage, read_write> result: array<f32>;
@group(0) @binding(4) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let outputs = params.output.w;
    let rows = params.side * params.side * params.input.w + 1u;
    let row = index / outputs % rows;
    let part = index / outputs / rows;
    if part >= params.parts {
        return;
    }
    let pixels = params.output.x * params.output.y * params.output.z;
    var sum = 0.0;
    for (var pixel = part * pixels / params.parts; pixel < (part + 1u) * pixels / params.parts; pixel++) {
        let own = pixel * outputs + index % outputs;
        let at = unravel(own, params.output);
        let place = under(at.yz, row / params.input.w);
        var value = 0.0;
        if row == rows - 1u {
            value = 1.0;
        } else if all(place < params.input.yz) {
            value = input[ravel(at.x, place, params.input) + row % params.input.w];
        }
        sum += gradient[own] * slope_at(output[own]) * value;
    }
    result[index] = sum;
}
