// One layer of a convolutional net. Images are batch × rows × columns × channels. The weights have a
// column for each output channel: a row for each place in a window and input channel, and then a row
// of biases.
//
// Each result is a product of two matrices. A thread makes a block of 4 × 4 entries, so that every
// number that it loads serves four times. The shader that includes this defines `result`.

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

// Four rows and four columns of a result. At its edges the last is repeated, and so is stored again.
struct Block {
    rows: vec4u,
    cols: vec4u,
}

// Four pixels.
struct Pixels {
    images: vec4u,
    rows: vec4u,
    cols: vec4u,
}

fn block_count(rows: u32, cols: u32) -> u32 {
    return (rows + 3u) / 4u * ((cols + 3u) / 4u);
}

fn block_at(index: u32, rows: u32, cols: u32) -> Block {
    let across = (cols + 3u) / 4u;
    let steps = vec4u(0u, 1u, 2u, 3u);
    return Block(min(index / across * 4u + steps, vec4(rows - 1u)), min(index % across * 4u + steps, vec4(cols - 1u)));
}

fn pixel_count(dims: vec4u) -> u32 {
    return dims.x * dims.y * dims.z;
}

fn unravel(pixels: vec4u, dims: vec4u) -> Pixels {
    return Pixels(pixels / (dims.y * dims.z), pixels / dims.z % dims.y, pixels % dims.z);
}

// The index of each pixel's first channel, or 0 for one outside the image.
fn ravel(at: Pixels, dims: vec4u) -> vec4u {
    return select(vec4(0u), ((at.images * dims.y + at.rows) * dims.z + at.cols) * dims.w, is_inside(at, dims));
}

fn is_inside(at: Pixels, dims: vec4u) -> vec4<bool> {
    return (at.rows < vec4(dims.y)) & (at.cols < vec4(dims.z));
}

// The input's pixels under the places `taps` of these windows. In the padding their rows and columns
// wrap round, and so are too large.
fn under(windows: Pixels, taps: vec4u) -> Pixels {
    return Pixels(
        windows.images,
        windows.rows * params.stride + taps / params.side - params.padding,
        windows.cols * params.stride + taps % params.side - params.padding,
    );
}

fn store(at: vec4u, values: vec4f) {
    result[at.x] = values.x;
    result[at.y] = values.y;
    result[at.z] = values.z;
    result[at.w] = values.w;
}

// The leaky ReLU's slopes, which have kept the signs of the sums.
fn slopes_at(values: vec4f) -> vec4f {
    return select(vec4(params.slope), vec4(1.0), values > vec4(0.0));
}
