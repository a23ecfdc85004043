// A missing sample is NaN. A compiler may assume that no float is, so this looks at the bits.
fn is_missing(value: f32) -> bool {
    return (bitcast<u32>(value) & 0x7fffffffu) > 0x7f800000u;
}

