// One layer of a convolutional net. Images are batch × rows × columns × channels. The weights have a
// column for each output channel: a row for each place in a window and input channel, and then a row
// of biases. Neighbouring threads take neighbouring channels.

struct Params {
    part: Part,
    input: vec4u,
    output: vec4u,
    side: u32,
    stride: u32,
    padding: u32,
    slope: f32,
    parts: u32,
}

fn unravel(index: u32, dims: vec4u) -> vec4u {
    let pixel = index / dims.w;
    return vec4u(pixel / (dims.y * dims.z), pixel / dims.z % dims.y, pixel % dims.z, index % dims.w);
}

// The index of a pixel's first channel.
fn ravel(image: u32, place: vec2u, dims: vec4u) -> u32 {
    return ((image * dims.y + place.x) * dims.z + place.y) * dims.w;
}

// The input's row and column under place number `tap` of a window. In the padding they wrap round,
// and so are too large.
fn under(window: vec2u, tap: u32) -> vec2u {
    return window * params.stride + vec2u(tap / params.side, tap % params.side) - params.padding;
}

// The leaky ReLU's slope, which has kept the sign of the sum.
fn slope_at(value: f32) -> f32 {
    return select(params.slope, 1.0, value > 0.0);
}

