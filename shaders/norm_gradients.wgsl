// The gradients of a normalisation. For each image: that of its input, and then a row each for the
// gains and the biases.

@group(0) @binding(0) var<storage, read_write> gradient: array<f32>;
@group(0) @binding(1) var<storage, read_write> output: array<f32>;
@group(0) @binding(2) var<storage, read_write> input: array<f32>;
@group(0) @binding(3) var<storage, read_write> weights: array<f32>;
@group(0) @binding(4) var<storage, read_write> result: array<f32>;
@group(0) @binding(5) var<uniform> params: Params;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) thread: u32) {
    let group = workgroup_index(workgroup);
    let usual = statistics(group, thread);
    var sums = vec2f();
    for (var pixel = thread; pixel < params.pixels; pixel += THREADS) {
        let at = place(group, pixel, params.pixels);
        sums += gradient[at] * slope_at(output[at]) * vec2((input[at] - usual.x) * usual.y, 1.0);
    }
    let means = mean_of(sums, thread);
    let rows = params.pixels + 2u;
    for (var pixel = thread; pixel < params.pixels; pixel += THREADS) {
        let at = place(group, pixel, params.pixels);
        let rest = gradient[at] * slope_at(output[at]) - means.y - means.x * (input[at] - usual.x) * usual.y;
        result[place(group, pixel, rows)] = rest * usual.y * weights[group % params.channels];
    }
    if thread < 2u {
        result[place(group, params.pixels + thread, rows)] = select(means.x, means.y, thread == 1u) * f32(params.pixels);
    }
}
