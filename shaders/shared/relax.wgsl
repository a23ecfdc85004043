// Over-relaxation: from the last x, α times the way to a prior's estimate.
fn relaxed(estimate: f32, last: f32) -> f32 {
    return estimate + (params.alpha - 1.0) * (estimate - last);
}

