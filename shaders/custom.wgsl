// Runs a user's function, one thread for each coordinate.
// Names are prefixed to stay out of the user's way, and for that reason `group.wgsl` is left out.
struct UserSpan {
    first: u32,
    // Coordinates in one block, and in all of them.
    size: u32,
    count: u32,
}

@group(0) @binding(1) var<uniform> user_span: UserSpan;
@group(0) @binding(2) var<storage, read> user_input: array<real>;
@group(0) @binding(3) var<storage, read_write> user_output: array<real>;
@group(0) @binding(4) var<storage, read> user_data: array<real>;
@group(0) @binding(5) var<storage, read> user_metric: array<real>;

var<private> user_block: u32;

fn input(j: u32) -> real {
    return user_input[user_block + j];
}

fn size() -> u32 {
    return user_span.size;
}

fn data(k: u32) -> real {
    return user_data[k];
}

@compute @workgroup_size(64)
fn user_kernel(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    // As `group_of` in `group.wgsl`.
    let first = 64u * ((id.z * 32u + id.y) * 32u + id.x);
    if state.stopped != 0u || first >= user_span.count { return; }
    // Spare lanes repeat the last coordinate, so the user's function is in uniform control flow.
    let k = min(first + lane, user_span.count - 1u);
    let at = user_span.first + k;
    user_block = at - k % user_span.size;
    let lambda = state.lambda * user_metric[min(at, arrayLength(&user_metric) - 1u)];
    let value = user_value(k % user_span.size, lambda);
    if k == first + lane { user_output[at] = value; }
}
