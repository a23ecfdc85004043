// Blocks of 4 × 4 entries of a larger matrix.

// Its vector number n is row n of a block.
fn outer_product(down: vec4f, across: vec4f) -> mat4x4f {
    return mat4x4(down.x * across, down.y * across, down.z * across, down.w * across);
}
