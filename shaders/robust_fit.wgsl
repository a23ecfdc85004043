// Fits each spectrum in a basis, leaving out the samples that lie too far from the fit. A thread
// takes one pixel.
//
// The work on a band has no loop of its own. Lavapipe silently ends all of a thread's loops after
// 65,535 turns in all, which 200 bands would otherwise reach.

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

// A vector of MAX_RANK numbers, in fours.
alias Vector = mat4x4f;

var<private> scores: array<f32, MAX_RANK>;
// The right-hand side of the normal equations, and what the unused bands take from their matrix: its
// blocks on and below the diagonal, row by row.
var<private> sums: Vector;
var<private> lost: array<mat4x4f, 10>;
// The Cholesky factor, likewise, and the right-hand side after the forward substitution.
var<private> factor: array<f32, 136>;
var<private> right: array<f32, MAX_RANK>;

fn entry(i: u32, j: u32) -> u32 {
    return i * (i + 1u) / 2u + j;
}

fn four(at: u32) -> vec4f {
    return vec4(basis[at], basis[at + 1u], basis[at + 2u], basis[at + 3u]);
}

fn loadings(band: u32) -> Vector {
    let at = band * MAX_RANK;
    return Vector(four(at), four(at + 4u), four(at + 8u), four(at + 12u));
}

fn clear() {
    sums = Vector();
    lost = array<mat4x4f, 10>();
}

fn add(band: u32, value: f32, is_used: bool) {
    let own = loadings(band);
    if is_used {
        sums += value * own;
        return;
    }
    lost[0] += outer_product(own[0], own[0]);
    lost[1] += outer_product(own[1], own[0]);
    lost[2] += outer_product(own[1], own[1]);
    lost[3] += outer_product(own[2], own[0]);
    lost[4] += outer_product(own[2], own[1]);
    lost[5] += outer_product(own[2], own[2]);
    lost[6] += outer_product(own[3], own[0]);
    lost[7] += outer_product(own[3], own[1]);
    lost[8] += outer_product(own[3], own[2]);
    lost[9] += outer_product(own[3], own[3]);
}

fn solve() {
    for (var i = 0u; i < params.rank; i++) {
        right[i] = sums[i / 4u][i % 4u];
        for (var j = 0u; j <= i; j++) {
            var rest = select(0.0, precisions[i], i == j) - lost[entry(i / 4u, j / 4u)][i % 4u][j % 4u];
            for (var k = 0u; k < j; k++) {
                rest -= factor[entry(i, k)] * factor[entry(j, k)];
            }
            if j < i {
                factor[entry(i, j)] = rest / factor[entry(j, j)];
                right[i] -= factor[entry(i, j)] * right[j];
            } else {
                factor[entry(i, i)] = sqrt(max(rest, LEAST_PIVOT));
            }
        }
        right[i] /= factor[entry(i, i)];
    }
    for (var done = 0u; done < params.rank; done++) {
        let i = params.rank - 1u - done;
        var rest = right[i];
        for (var j = i + 1u; j < params.rank; j++) {
            rest -= factor[entry(j, i)] * scores[j];
        }
        scores[i] = clamp(rest / factor[entry(i, i)], -FARTHEST, FARTHEST);
    }
}

fn limit(threshold: f32, scale: f32) -> f32 {
    return max(min(threshold, TRIM) * scale, threshold);
}

fn distance_from_fit(value: f32, band: u32) -> f32 {
    let own = loadings(band);
    let estimate = dot(own[0], vec4(scores[0], scores[1], scores[2], scores[3]))
        + dot(own[1], vec4(scores[4], scores[5], scores[6], scores[7]))
        + dot(own[2], vec4(scores[8], scores[9], scores[10], scores[11]))
        + dot(own[3], vec4(scores[12], scores[13], scores[14], scores[15]));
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
