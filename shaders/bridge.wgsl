// Straight lines across the gaps in each spectrum. A thread takes one spectrum.

struct Params {
    part: Part,
    pixels: u32,
    bands: u32,
}

@group(0) @binding(0) var<storage, read_write> spectra: array<f32>;
@group(0) @binding(1) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let pixel = flat_index(thread);
    if pixel >= params.pixels {
        return;
    }
    let first = pixel * params.bands;
    let end = first + params.bands;
    var gap = first;
    var before = 0.0;
    for (var at = first; at < end; at++) {
        let after = spectra[at];
        if is_missing(after) {
            continue;
        }
        before = select(before, after, gap == first);
        for (var inside = gap; inside < at; inside++) {
            spectra[inside] = before + (after - before) * f32(inside + 1u - gap) / f32(at + 1u - gap);
        }
        gap = at + 1u;
        before = after;
    }
    for (; gap < end; gap++) {
        spectra[gap] = before;
    }
}
