// The gradient of a layer's weights. A thread adds up a block of it, over one run of pixels.

@group(0) @binding(2) var<storage, read_write> input: array<f32>;
@group(0) @binding(3) var<storage, read_write> result: array<f32>;
@group(0) @binding(4) var<uniform> params: Params;

fn input_at(at: vec4u) -> vec4f {
    return vec4(input[at.x], input[at.y], input[at.z], input[at.w]);
}

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let inputs = params.input.w;
    let outputs = params.output.w;
    let rows = params.side * params.side * inputs + 1u;
    let part = index / block_count(rows, outputs);
    if part >= params.parts {
        return;
    }
    let block = block_at(index % block_count(rows, outputs), rows, outputs);
    let is_bias = block.rows == vec4(rows - 1u);
    let taps = block.rows / inputs;
    let channels = block.rows % inputs;
    let pixels = pixel_count(params.output);
    var sums = mat4x4f();
    for (var pixel = part * pixels / params.parts; pixel < (part + 1u) * pixels / params.parts; pixel++) {
        let places = under(unravel(vec4(pixel), params.output), taps);
        let values = select(vec4(0.0), input_at(ravel(places, params.input) + channels), is_inside(places, params.input));
        sums += outer_product(select(values, vec4(1.0), is_bias), before_activation(pixel * outputs + block.cols));
    }
    for (var row = 0u; row < 4u; row++) {
        store((part * rows + block.rows[row]) * outputs + block.cols, sums[row]);
    }
}
