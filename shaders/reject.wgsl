// Makes missing the samples that lie too far from a robust fit, unless they look like the scene.

struct Params {
    part: Part,
    rows: u32,
    cols: u32,
    bands: u32,
    wild: f32,
}

@group(0) @binding(1) var<storage, read_write> spectra: array<f32>;
@group(0) @binding(2) var<storage, read_write> basis: array<f32>;
@group(0) @binding(3) var<storage, read_write> fit: array<f32>;
@group(0) @binding(4) var<storage, read_write> kept: array<u32>;
@group(0) @binding(5) var<uniform> params: Params;

const WIDEST_SPIKE = 5;
const WIDEST_LINE = 4;
const SHORTEST_LINE = 8;
const ALONG_SPECTRUM = 0.3;
const ACROSS_PIXELS = 0.5;
const RARE_THRESHOLD = 3.2;
const NAN_BITS = 0x7fc00000u;

// A place is a row, a column and a band.
fn is_inside(at: vec3i) -> bool {
    return all(at >= vec3i(0)) && all(vec3u(at) < vec3u(params.rows, params.cols, params.bands));
}

fn plane(index: u32, at: vec3i) -> f32 {
    return fit[(index * params.rows + u32(at.x)) * params.cols + u32(at.y)];
}

fn sample(at: vec3i) -> f32 {
    return spectra[(u32(at.x) * params.cols + u32(at.y)) * params.bands + u32(at.z)];
}

fn estimate(at: vec3i) -> f32 {
    var sum = 0.0;
    for (var i = 0u; i < MAX_RANK; i++) {
        sum += plane(i, at) * basis[u32(at.z) * MAX_RANK + i];
    }
    return sum;
}

fn is_measured(at: vec3i) -> bool {
    return is_inside(at) && !is_missing(sample(at)) && !is_rail(sample(at), u32(at.z));
}

// In the cube's units.
fn residual(at: vec3i) -> f32 {
    return (whitened(sample(at), u32(at.z)) - estimate(at)) / level(WHITEN, u32(at.z));
}

fn is_broad(at: vec3i) -> bool {
    let own = residual(at);
    var width = 1;
    for (var way = -1; way <= 1; way += 2) {
        for (var step = 1; step <= 2 * WIDEST_SPIKE; step++) {
            let near = at + vec3i(0, 0, way * step);
            if is_measured(near) && residual(near) / own <= ALONG_SPECTRUM {
                break;
            }
            width += i32(is_measured(near));
        }
    }
    return width > WIDEST_SPIKE;
}

fn is_shared(at: vec3i) -> bool {
    let own = residual(at);
    for (var corner = 0; corner < 4; corner++) {
        var sharing = 0;
        for (var other = 1; other < 4; other++) {
            let near = at + vec3i((other & 1) * (2 * (corner & 1) - 1), (other >> 1u) * ((corner & 2) - 1), 0);
            sharing += i32(is_measured(near) && residual(near) / own > ACROSS_PIXELS && sample(near) != sample(at));
        }
        if sharing == 3 {
            return true;
        }
    }
    return false;
}

// How many stuck pixels follow this one in a row, and 1 if the scene comes next.
fn run(at: vec3i, way: vec3i) -> vec2i {
    for (var length = 0; length < SHORTEST_LINE; length++) {
        let near = at + (length + 1) * way;
        if !is_inside(near) || plane(STATE, near) != STUCK {
            return vec2i(length, i32(is_inside(near) && has_scene(plane(STATE, near))));
        }
    }
    return vec2i(SHORTEST_LINE, 0);
}

fn is_line(at: vec3i, across: vec3i) -> bool {
    let width = run(at, -across) + run(at, across);
    let length = run(at, -across.yxz).x + 1 + run(at, across.yxz).x;
    return width.y == 2 && width.x < WIDEST_LINE && length >= SHORTEST_LINE;
}

fn is_dead(at: vec3i) -> bool {
    for (var band = 0u; band < params.bands; band++) {
        let value = sample(vec3i(at.xy, i32(band)));
        if !is_missing(value) && !is_rail(value, band) {
            return false;
        }
    }
    return true;
}

fn is_faulty(at: vec3i) -> bool {
    let state = plane(STATE, at);
    let value = sample(at);
    let band = u32(at.z);
    if state == STUCK {
        return (is_line(at, vec3i(0, 1, 0)) || is_line(at, vec3i(1, 0, 0))) && is_dead(at);
    } else if state != SUSPECT || is_missing(value) {
        return false;
    } else if abs(value) > params.wild && !is_rail(value, band) {
        return !is_shared(at);
    } else if deviation(whitened(value, band), estimate(at), band) < threshold(value, band) * plane(SCALE, at) {
        return false;
    }
    return is_rail(value, band) || !(is_broad(at) || (level(THRESHOLD, band) > RARE_THRESHOLD && is_shared(at)));
}

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let at = locate(index, vec2u(params.bands, params.cols)).zyx;
    if at.x < params.rows {
        kept[index] = select(bitcast<u32>(spectra[index]), NAN_BITS, is_faulty(vec3i(at)));
    }
}
