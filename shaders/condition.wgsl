// The scores that a pixel's observed bands call for, and their precisions. A workgroup takes one
// pixel.
//
// With every band, the basis is orthogonal and that is a division. Otherwise the scores have the
// precision P = BₒᵀBₒ + prior, for the observed rows Bₒ of the basis. The sweep operator (Goodnight,
// 1979) turns P, bordered with the products c, into −P⁻¹ bordered with P⁻¹c. The rank has no limit,
// so that matrix lies in a storage buffer and not in workgroup memory.

struct Params {
    part: Part,
    pixels: u32,
    bands: u32,
    rank: u32,
    first: u32,
    count: u32,
}

@group(0) @binding(0) var<storage, read_write> spectra: array<f32>;
@group(0) @binding(1) var<storage, read_write> products: array<f32>;
@group(0) @binding(2) var<storage, read_write> basis: array<f32>;
@group(0) @binding(3) var<storage, read_write> gram: array<f32>;
@group(0) @binding(4) var<storage, read_write> prior: array<f32>;
@group(0) @binding(5) var<storage, read_write> scratch: array<f32>;
@group(0) @binding(6) var<storage, read_write> planes: array<f32>;
@group(0) @binding(7) var<uniform> params: Params;

const THREADS = 64u;
const LEAST_WEIGHT = 1e-6;
// A pivot that has fallen to this share of its first value is rounding error in f32.
const LEAST_PIVOT = 1e-6;

var<workgroup> observed_bands: u32;

fn store(pixel: u32, plane: u32, score: f32, weight: f32) {
    planes[plane * params.pixels + pixel] = score;
    planes[(params.rank + plane) * params.pixels + pixel] = weight;
}

// Writes the bordered matrix. It adds up the observed bands or takes away the missing ones,
// whichever are fewer: that is less work, and little cancels.
fn assemble(pixel: u32, adds: bool, matrix: u32, thread: u32) {
    let rank = params.rank;
    for (var entry = thread; entry < (rank + 1u) * (rank + 1u); entry += THREADS) {
        let i = entry / (rank + 1u);
        let j = entry % (rank + 1u);
        var value = products[min(i, j) * params.pixels + pixel];
        if max(i, j) < rank {
            value = select(gram[i * rank + j], 0.0, adds) + select(0.0, prior[i], i == j);
        }
        scratch[matrix + entry] = value;
    }
    for (var band = 0u; band < params.bands; band++) {
        if is_missing(spectra[pixel * params.bands + band]) == adds {
            continue;
        }
        for (var entry = thread; entry < (rank + 1u) * rank; entry += THREADS) {
            let j = entry % (rank + 1u);
            if j < rank {
                let term = basis[band * rank + entry / (rank + 1u)] * basis[band * rank + j];
                scratch[matrix + entry] += select(-term, term, adds);
            }
        }
    }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) thread: u32) {
    let index = workgroup_index(workgroup);
    let pixel = params.first + index;
    let rank = params.rank;
    if thread == 0u {
        observed_bands = u32(products[rank * params.pixels + pixel]);
    }
    let observed = workgroupUniformLoad(&observed_bands);
    if observed == 0u || observed == params.bands {
        for (var k = thread; k < rank; k += THREADS) {
            let norm = gram[k * (rank + 1u)];
            store(pixel, k, products[k * params.pixels + pixel] / norm, select(norm, 0.0, observed == 0u));
        }
        return;
    }

    let side = rank + 1u;
    let matrix = index * side * (side + 2u);
    let diagonal = matrix + side * side;
    let column = diagonal + side;
    assemble(pixel, 2u * observed < params.bands, matrix, thread);
    storageBarrier();
    for (var k = thread; k < rank; k += THREADS) {
        scratch[diagonal + k] = max(scratch[matrix + k * (side + 1u)], prior[k]);
    }
    for (var k = 0u; k < rank; k++) {
        for (var i = thread; i < side; i += THREADS) {
            scratch[column + i] = scratch[matrix + k * side + i];
        }
        storageBarrier();
        let pivot = max(scratch[column + k], LEAST_PIVOT * scratch[diagonal + k]);
        for (var entry = thread; entry < side * side; entry += THREADS) {
            let i = entry / side;
            let j = entry % side;
            let crossed = select(scratch[column + i], -1.0, i == k) * select(scratch[column + j], -1.0, j == k);
            scratch[matrix + entry] = select(scratch[matrix + entry], 0.0, i == k || j == k) - crossed / pivot;
        }
        storageBarrier();
    }
    for (var k = thread; k < rank; k += THREADS) {
        let weight = max(-1.0 / scratch[matrix + k * (side + 1u)] - prior[k], LEAST_WEIGHT);
        store(pixel, k, scratch[matrix + k * side + rank] * (1.0 + prior[k] / weight), weight);
    }
}
