// Fits each spectrum in a basis, leaving out the samples that lie too far from the fit. A thread
// takes one pixel.

struct Params {
    part: Part,
    pixels: u32,
    bands: u32,
    rank: u32,
    wild: f32,
}

@group(0) @binding(1) var<storage, read_write> spectra: array<f32>;
@group(0) @binding(2) var<storage, read_write> basis: array<f32>;
@group(0) @binding(3) var<storage, read_write> precisions: array<f32>;
@group(0) @binding(4) var<storage, read_write> fit: array<f32>;
@group(0) @binding(5) var<uniform> params: Params;

const ROUNDS = 6u;
const TRIM = 2.0;
const MEAN_ROOT = 0.822;
const LEAST_PIVOT = 1e-5;

var<private> scores: array<f32, MAX_RANK>;
// The normal equations: a lower triangle, row by row, and the right-hand side.
var<private> gram: array<f32, 136>;
var<private> right: array<f32, MAX_RANK>;

fn entry(i: u32, j: u32) -> u32 {
    return i * (i + 1u) / 2u + j;
}

fn clear() {
    for (var i = 0u; i < params.rank; i++) {
        right[i] = 0.0;
        for (var j = 0u; j <= i; j++) {
            gram[entry(i, j)] = select(0.0, precisions[i], i == j);
        }
    }
}

fn add(band: u32, value: f32, is_used: bool) {
    for (var i = 0u; i < params.rank; i++) {
        let loading = basis[band * MAX_RANK + i];
        if is_used {
            right[i] += value * loading;
        } else {
            for (var j = 0u; j <= i; j++) {
                gram[entry(i, j)] -= loading * basis[band * MAX_RANK + j];
            }
        }
    }
}

// By Cholesky's factors, which take the place of `gram`.
fn solve() {
    for (var i = 0u; i < params.rank; i++) {
        for (var j = 0u; j <= i; j++) {
            var rest = gram[entry(i, j)];
            for (var k = 0u; k < j; k++) {
                rest -= gram[entry(i, k)] * gram[entry(j, k)];
            }
            if j < i {
                gram[entry(i, j)] = rest / gram[entry(j, j)];
                right[i] -= gram[entry(i, j)] * right[j];
            } else {
                gram[entry(i, i)] = sqrt(max(rest, LEAST_PIVOT));
            }
        }
        right[i] /= gram[entry(i, i)];
    }
    for (var done = 0u; done < params.rank; done++) {
        let i = params.rank - 1u - done;
        var rest = right[i];
        for (var j = i + 1u; j < params.rank; j++) {
            rest -= gram[entry(j, i)] * scores[j];
        }
        scores[i] = clamp(rest / gram[entry(i, i)], -FARTHEST, FARTHEST);
    }
}

fn limit(threshold: f32, scale: f32) -> f32 {
    return max(min(threshold, TRIM) * scale, threshold);
}

fn distance_from_fit(value: f32, band: u32) -> f32 {
    var estimate = 0.0;
    for (var i = 0u; i < params.rank; i++) {
        estimate += scores[i] * basis[band * MAX_RANK + i];
    }
    return deviation(whitened(value, band), estimate, band);
}

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let pixel = flat_index(thread);
    if pixel >= params.pixels {
        return;
    }
    let start = pixel * params.bands;
    var observed = 0u;
    var rails = 0u;
    var is_plain = true;
    var is_wild = false;
    clear();
    for (var band = 0u; band < params.bands; band++) {
        let value = spectra[start + band];
        let is_observed = !is_missing(value);
        let is_used = is_observed && !is_rail(value, band);
        let range = level(RANGE, band);
        observed += u32(is_observed);
        rails += u32(is_observed && !is_used);
        is_plain = is_plain && !(is_observed && abs(whitened(value, band)) > range);
        is_wild = is_wild || (is_observed && abs(value) > params.wild);
        add(band, clamp(whitened(value, band), -range, range), is_used);
    }

    var scale = FARTHEST;
    var state = select(STUCK, EMPTY, observed == 0u);
    if 2u * rails < observed {
        solve();
        var rejected = select(params.bands + 1u, 0u, is_plain && rails == 0u);
        for (var round = 0u; round < ROUNDS; round++) {
            var roots = vec2f(0.0);
            for (var band = 0u; band < params.bands; band++) {
                let value = spectra[start + band];
                if !is_missing(value) && !is_rail(value, band) {
                    let distance = distance_from_fit(value, band);
                    roots += f32(distance < limit(level(THRESHOLD, band), scale)) * vec2f(sqrt(distance), 1.0);
                }
            }
            let root = max(roots.x / (max(roots.y, 1.0) * MEAN_ROOT), 1.0);
            scale = root * root;

            let before = rejected;
            rejected = 0u;
            clear();
            for (var band = 0u; band < params.bands; band++) {
                let value = spectra[start + band];
                let is_used = !is_missing(value) && distance_from_fit(value, band) < limit(threshold(value, band), scale);
                rejected += u32(!is_missing(value) && !is_used);
                add(band, whitened(value, band), is_used);
            }
            if rejected == before {
                break;
            }
            solve();
        }
        state = select(SOUND, SUSPECT, rejected > 0u || is_wild);
    }
    for (var i = 0u; i < MAX_RANK; i++) {
        fit[i * params.pixels + pixel] = scores[i];
    }
    fit[SCALE * params.pixels + pixel] = scale;
    fit[STATE * params.pixels + pixel] = state;
}
