// A convolution, its bias and a leaky ReLU.

@group(0) @binding(0) var<storage, read_write> input: array<f32>;
@group(0) @binding(1) var<storage, read_write> weights: array<f32>;
@group(0) @binding(2) var<storage, read_write> output: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let at = unravel(index, params.output);
    if at.x >= params.output.x {
        return;
    }
    let inputs = params.input.w;
    let taps = params.side * params.side;
    var sum = weights[taps * inputs * params.output.w + at.w];
    for (var tap = 0u; tap < taps; tap++) {
        let place = under(at.yz, tap);
        if all(place < params.input.yz) {
            let first = ravel(at.x, place, params.input);
            for (var channel = 0u; channel < inputs; channel++) {
                sum += input[first + channel] * weights[(tap * inputs + channel) * params.output.w + at.w];
            }
        }
    }
    output[index] = sum * slope_at(sum);
}
