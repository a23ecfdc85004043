// What both gradients of a layer start from: its output, and the gradient of that.

@group(0) @binding(0) var<storage, read_write> gradient: array<f32>;
@group(0) @binding(1) var<storage, read_write> output: array<f32>;

// The gradient of the sums.
fn before_activation(at: vec4u) -> vec4f {
    let slopes = slopes_at(vec4(output[at.x], output[at.y], output[at.z], output[at.w]));
    return slopes * vec4(gradient[at.x], gradient[at.y], gradient[at.z], gradient[at.w]);
}
