// Local linear models. The image is cut into cells, and each cell has one model per plane, fitted
// over a window of 3 × 3 cells: three slopes on the guide planes, and an offset.

const CELL = 4u;

struct Params {
    part: Part,
    planes: u32,
    guides: u32,
    rows: u32,
    cols: u32,
    ridge: f32,
}

@group(0) @binding(0) var<storage, read_write> guide: array<f32>;

fn cell_counts() -> vec2u {
    return (vec2u(params.cols, params.rows) + CELL - 1u) / CELL;
}

// A guide plane that does not exist reads as zero.
fn guides_at(pixel: u32) -> vec3f {
    let wanted = vec3u(0u, 1u, 2u);
    let at = min(wanted, vec3u(params.guides - 1u)) * params.rows * params.cols + pixel;
    return select(vec3f(0.0), vec3f(guide[at.x], guide[at.y], guide[at.z]), wanted < vec3u(params.guides));
}

