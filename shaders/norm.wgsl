// Instance normalisation, its gain and bias, and a leaky ReLU.

@group(0) @binding(0) var<storage, read_write> input: array<f32>;
@group(0) @binding(1) var<storage, read_write> weights: array<f32>;
@group(0) @binding(2) var<storage, read_write> output: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) thread: u32) {
    let group = workgroup_index(workgroup);
    let channel = group % params.channels;
    let usual = statistics(group, thread);
    for (var pixel = thread; pixel < params.pixels; pixel += THREADS) {
        let at = place(group, pixel, params.pixels);
        let value = (input[at] - usual.x) * usual.y * weights[channel] + weights[params.channels + channel];
        output[at] = value * slope_at(value);
    }
}
