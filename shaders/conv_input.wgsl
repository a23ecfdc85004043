// The gradient of a layer's input: a sum over the windows that each pixel lies in.

@group(0) @binding(2) var<storage, read_write> weights: array<f32>;
@group(0) @binding(3) var<storage, read_write> result: array<f32>;
@group(0) @binding(4) var<uniform> params: Params;

fn weights_at(at: vec4u) -> vec4f {
    return vec4(weights[at.x], weights[at.y], weights[at.z], weights[at.w]);
}

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let inputs = params.input.w;
    let outputs = params.output.w;
    if index >= block_count(pixel_count(params.input), inputs) {
        return;
    }
    let block = block_at(index, pixel_count(params.input), inputs);
    let at = unravel(block.rows, params.input);
    var sums = mat4x4f();
    for (var tap = 0u; tap < params.side * params.side; tap++) {
        let top = at.rows + params.padding - tap / params.side;
        let left = at.cols + params.padding - tap % params.side;
        let windows = Pixels(at.images, top / params.stride, left / params.stride);
        let exists = is_inside(windows, params.output) & (((top % params.stride) | (left % params.stride)) == vec4(0u));
        if any(exists) {
            let firsts = ravel(windows, params.output);
            let rows = (tap * inputs + block.cols) * outputs;
            for (var channel = 0u; channel < outputs; channel++) {
                let terms = select(vec4(0.0), before_activation(firsts + channel), exists);
                sums += outer_product(terms, weights_at(rows + channel));
            }
        }
    }
    for (var row = 0u; row < 4u; row++) {
        store(block.rows[row] * inputs + block.cols, sums[row]);
    }
}
