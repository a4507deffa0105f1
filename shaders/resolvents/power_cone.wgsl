// α·ln x + (1 − α)·ln y
fn mean_log(alpha: real, sides: vec2<real>) -> real {
    return alpha * logarithm(sides.x) + (1.0 - alpha) * logarithm(sides.y);
}

// Bisects for the ρ of `power_cone.rs`.
fn power_cone(b: Block, v: vec3<real>) -> vec3<real> {
    let alpha = argument(b, 0u, 0u);
    let shares = vec2(alpha, 1.0 - alpha);
    let z = abs(v.z);
    if min(v.x, v.y) > 0.0 && mean_log(alpha, v.xy) >= logarithm(z) { return v; }
    if max(v.x, v.y) < 0.0 && mean_log(alpha, -v.xy / shares) >= logarithm(z) {
        return vec3<real>();
    }
    // Beyond this, even the root of r·(|z| − r) is under the precision.
    var high = real(3u * DIGITS / 2u);
    var low = -high;
    var nearest = vec3<real>();
    for (var n = 0u; n < BISECTIONS; n++) {
        let rho = (low + high) / 2.0;
        let odds = exponential(-rho);
        let kept = 1.0 / (1.0 + odds);
        let roots = z * sqrt(shares * (kept * (odds * kept)));
        nearest = vec3(positive_root(v.x, roots.x), positive_root(v.y, roots.y), kept * v.z);
        if logarithm(kept * z) > mean_log(alpha, nearest.xy) { high = rho; } else { low = rho; }
    }
    return nearest;
}
