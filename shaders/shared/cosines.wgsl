// Filtering every patch of a grid and averaging them back, without a patch matrix.
//
// A workgroup makes one tile of the output. Each of its threads filters, in registers, one of the
// patches that touch the tile. The shader that includes this defines SIDE, STRIDE and
// `averaged`.

// A workgroup has this many patches across and down.
const PATCHES = 16u;
const THREADS = PATCHES * PATCHES;
// The pixels that those patches span.
const PITCH = STRIDE * (PATCHES - 1u) + SIDE;
// The pixels that no other patch touches. One patch is spare, for the last, which is out of step.
const TILE = STRIDE * PATCHES - SIDE;

var<workgroup> pixels: array<f32, PITCH * PITCH>;

struct Tile {
    plane: u32,
    // The first pixel of the output that it makes, and one past the last.
    start: vec2u,
    end: vec2u,
    // The first pixel that its patches span.
    origin: vec2u,
    // Whether this thread has a patch, and where in `pixels` that begins.
    busy: bool,
    corner: u32,
}

fn tiles(grid: Grid) -> vec2u {
    return (vec2u(grid.cols.len, grid.rows.len) + TILE - 1u) / TILE;
}

fn find_tile(grid: Grid, place: vec3u, lane: u32) -> Tile {
    let start = place.xy * TILE;
    let end = min(start + TILE, vec2u(grid.cols.len, grid.rows.len));
    let first = vec2u(covering(grid.cols, start.x).x, covering(grid.rows, start.y).x);
    let after = vec2u(covering(grid.cols, end.x - 1u).y, covering(grid.rows, end.y - 1u).y);
    let own = first + vec2u(lane % PATCHES, lane / PATCHES);
    let origin = patch_corner(grid, first);
    let corner = patch_corner(grid, own) - origin;
    return Tile(place.z, start, end, origin, all(own < after), corner.y * PITCH + corner.x);
}

fn patch_corner(grid: Grid, index: vec2u) -> vec2u {
    return vec2u(patch_start(grid.cols, index.x), patch_start(grid.rows, index.y));
}

// Where in the planes `pixels[i]` comes from. Past an edge, which no patch reads, any will do.
fn source(grid: Grid, tile: Tile, i: u32) -> u32 {
    let at = min(tile.origin + vec2u(i % PITCH, i / PITCH), vec2u(grid.cols.len, grid.rows.len) - 1u);
    return (tile.plane * grid.rows.len + at.y) * grid.cols.len + at.x;
}

// 4 × 4 pixels, a row to a vector, from `corner` in steps of `step` across and down. There is no
// loop, because DirectX's older compiler may refuse a store to a matrix by a loop's index.
fn read_block(corner: u32, step: vec2i) -> mat4x4f {
    let rows = i32(corner) + vec4i(0, 1, 2, 3) * step.y * i32(PITCH);
    return mat4x4f(read_row(rows.x, step.x), read_row(rows.y, step.x), read_row(rows.z, step.x), read_row(rows.w, step.x));
}

fn read_row(first: i32, step: i32) -> vec4f {
    return vec4f(pixels[first], pixels[first + step], pixels[first + 2 * step], pixels[first + 3 * step]);
}

fn clear_pixels(lane: u32) {
    workgroupBarrier();
    for (var i = lane; i < PITCH * PITCH; i += THREADS) {
        pixels[i] = 0.0;
    }
    workgroupBarrier();
}

// Patches have distinct corners, so threads that keep in step never add to the same pixel. That
// needs no atomics, and fixes the order of each sum.
fn add_block(busy: bool, corner: u32, step: vec2i, block: mat4x4f) {
    for (var y = 0; y < 4; y++) {
        for (var x = 0; x < 4; x++) {
            if busy {
                pixels[i32(corner) + y * step.y * i32(PITCH) + x * step.x] += block[y][x];
            }
            workgroupBarrier();
        }
    }
}

fn write_means(grid: Grid, tile: Tile, lane: u32) {
    let size = tile.end - tile.start;
    for (var i = lane; i < size.x * size.y; i += THREADS) {
        let at = tile.start + vec2u(i % size.x, i / size.x);
        let across = covering(grid.cols, at.x);
        let down = covering(grid.rows, at.y);
        let sum = pixels[(at.y - tile.origin.y) * PITCH + at.x - tile.origin.x];
        let coverage = (across.y - across.x) * (down.y - down.x);
        averaged[(tile.plane * grid.rows.len + at.y) * grid.cols.len + at.x] = sum / f32(coverage);
    }
}

