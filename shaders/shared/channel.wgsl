// Instance normalisation, of images that are batch × pixels × channels. A workgroup takes one channel
// of one image. The shader that includes this defines `input`.

struct Params {
    part: Part,
    batch: u32,
    pixels: u32,
    channels: u32,
    slope: f32,
}

const THREADS = 64u;
const EPSILON = 1e-5;

var<workgroup> terms: array<vec2f, THREADS>;

// The mean over all pixels, given each thread's sum over its own.
fn mean_of(sum: vec2f, thread: u32) -> vec2f {
    workgroupBarrier();
    terms[thread] = sum;
    workgroupBarrier();
    var total = vec2f();
    for (var other = 0u; other < THREADS; other++) {
        total += terms[other];
    }
    return total / f32(params.pixels);
}

// Where a workgroup's number for `pixel` lies, in images that have `rows` of them.
fn place(group: u32, pixel: u32, rows: u32) -> u32 {
    return (group / params.channels * rows + pixel) * params.channels + group % params.channels;
}

// The mean, and the inverse of the standard deviation.
fn statistics(group: u32, thread: u32) -> vec2f {
    var sum = 0.0;
    for (var pixel = thread; pixel < params.pixels; pixel += THREADS) {
        sum += input[place(group, pixel, params.pixels)];
    }
    let mean = mean_of(vec2(sum), thread).x;
    sum = 0.0;
    for (var pixel = thread; pixel < params.pixels; pixel += THREADS) {
        let centred = input[place(group, pixel, params.pixels)] - mean;
        sum += centred * centred;
    }
    return vec2(mean, inverseSqrt(mean_of(vec2(sum), thread).x + EPSILON));
}

fn slope_at(value: f32) -> f32 {
    return select(params.slope, 1.0, value > 0.0);
}
