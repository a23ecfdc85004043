// The energy of the sums of an image's channels along each line, for several families of lines.

struct Params {
    part: Part,
    rows: u32,
    cols: u32,
    families: u32,
    lines: u32,
}

@group(0) @binding(0) var<storage, read_write> image: array<f32>;
@group(0) @binding(1) var<storage, read_write> shifts: array<f32>;
@group(0) @binding(2) var<storage, read_write> energies: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

const CHANNELS = 8u;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let family = index / params.lines;
    if family >= params.families {
        return;
    }
    var sums = array<f32, CHANNELS>();
    for (var row = 0u; row < params.rows; row++) {
        // Before the image's edge this wraps around, and so is beyond the other.
        let col = index % params.lines - u32(shifts[family * params.rows + row]);
        for (var channel = 0u; channel < CHANNELS && col < params.cols; channel++) {
            sums[channel] += image[(row * params.cols + col) * CHANNELS + channel];
        }
    }
    var energy = 0.0;
    for (var channel = 0u; channel < CHANNELS; channel++) {
        energy += sums[channel] * sums[channel];
    }
    energies[index] = energy;
}
