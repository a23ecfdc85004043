// Where two branches of a U-net meet. Images are batch × rows × columns × channels. The deep branch
// has half the rows and columns, rounded up, and its channels follow those of the skip branch.

struct Params {
    part: Part,
    batch: u32,
    rows: u32,
    cols: u32,
    skip: u32,
    deep: u32,
}

fn halved() -> vec2u {
    return (vec2u(params.rows, params.cols) + 1u) / 2u;
}
