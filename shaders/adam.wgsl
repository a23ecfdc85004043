// One step of Adam. The state is the parameters, then the moving averages of their gradient, then
// those of its square. `rate` and `unbias` make up for the averages starting at zero.

struct Params {
    part: Part,
    len: u32,
    rate: f32,
    unbias: f32,
}

@group(0) @binding(0) var<storage, read_write> gradient: array<f32>;
@group(0) @binding(1) var<storage, read_write> state: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

const BETA_1 = 0.9;
const BETA_2 = 0.999;
const EPSILON = 1e-8;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    if index >= params.len {
        return;
    }
    let mean = mix(gradient[index], state[params.len + index], BETA_1);
    let square = mix(gradient[index] * gradient[index], state[2u * params.len + index], BETA_2);
    state[index] -= params.rate * mean / (sqrt(params.unbias * square) + EPSILON);
    state[params.len + index] = mean;
    state[2u * params.len + index] = square;
}
