// A convolution, its bias and a leaky ReLU.

@group(0) @binding(0) var<storage, read_write> input: array<f32>;
@group(0) @binding(1) var<storage, read_write> weights: array<f32>;
@group(0) @binding(2) var<storage, read_write> result: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

fn input_at(at: vec4u) -> vec4f {
    return vec4(input[at.x], input[at.y], input[at.z], input[at.w]);
}

fn weights_at(at: vec4u) -> vec4f {
    return vec4(weights[at.x], weights[at.y], weights[at.z], weights[at.w]);
}

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let inputs = params.input.w;
    let outputs = params.output.w;
    if index >= block_count(pixel_count(params.output), outputs) {
        return;
    }
    let block = block_at(index, pixel_count(params.output), outputs);
    let windows = unravel(block.rows, params.output);
    let taps = params.side * params.side;
    var sums = outer_product(vec4(1.0), weights_at(taps * inputs * outputs + block.cols));
    for (var tap = 0u; tap < taps; tap++) {
        let places = under(windows, vec4(tap));
        let firsts = ravel(places, params.input);
        let inside = is_inside(places, params.input);
        for (var channel = 0u; channel < inputs; channel++) {
            let values = select(vec4(0.0), input_at(firsts + channel), inside);
            sums += outer_product(values, weights_at((tap * inputs + channel) * outputs + block.cols));
        }
    }
    for (var row = 0u; row < 4u; row++) {
        store(block.rows[row] * outputs + block.cols, sums[row] * slopes_at(sums[row]));
    }
}
