// Bisects for the ρ of `exponential_cone.rs`, and projects onto the ray (ρ, 1, exp ρ).
fn exponential_cone(b: Block, v: vec3<real>) -> vec3<real> {
    let r = v.x;
    let s = v.y;
    let t = v.z;
    if s > 0.0 && t > 0.0 && r <= s * (logarithm(t) - logarithm(s)) { return v; }
    if r > 0.0 && t < 0.0 && s - r <= r * (logarithm(-t) - logarithm(r)) { return vec3<real>(); }
    if r <= 0.0 && s <= 0.0 { return vec3(r, 0.0, max(t, real(0))); }
    // A divisor is at least this, so that no bound on ρ overflows.
    let least = real(PRECISION * PRECISION);
    var low = select(-1.0 / least, 1.0 - s / max(r, least), r > 0.0);
    var high = select(1.0 / least, r / max(s, least), s > 0.0);
    var rho = real(0);
    for (var n = 0u; n < BISECTIONS; n++) {
        rho = between(low, high, real(1));
        let small = exponential(-abs(rho));
        let weights = select(vec2(small * small, 1.0), vec2(1.0, small * small), rho > 0.0);
        let sides = weights * vec2((rho - 1.0) * r + s, r - rho * s);
        let is_over = sides.x - sides.y > (rho * (rho - 1.0) + 1.0) * small * t;
        if is_over { high = rho; } else { low = rho; }
    }
    let small = exponential(-abs(rho));
    let ray = select(vec3(rho, 1.0, small), vec3(rho * small, small, 1.0), rho > 0.0);
    let along = v.x * ray.x + v.y * ray.y + v.z * ray.z;
    return ray * (max(along, real(0)) / (ray.x * ray.x + ray.y * ray.y + ray.z * ray.z));
}
