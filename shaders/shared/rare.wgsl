// The significance of a residual is a byte for each band of a pixel, and then one for the pixel as
// a whole, in as many words as that takes.

struct Params {
    part: Part,
    rows: u32,
    cols: u32,
    bands: u32,
}

@group(0) @binding(0) var<storage, read_write> observed: array<f32>;

fn words() -> u32 {
    return params.bands / 4u + 1u;
}

// A window of 3 × 3 pixels and 3 bands, cut off at the cube's faces: rows, columns and bands.
struct Window {
    start: vec3u,
    end: vec3u,
}

fn window(pixel: u32, band: u32) -> Window {
    let centre = vec3u(pixel / params.cols, pixel % params.cols, band);
    let extent = vec3u(params.rows, params.cols, params.bands);
    return Window(max(centre, vec3u(1u)) - 1u, min(centre + 2u, extent));
}

