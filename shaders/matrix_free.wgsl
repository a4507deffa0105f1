// Runs a map of the catalogue, one thread for each entry of the product. Its file in `maps/` gives
// entry i of M·v and entry j of Mᵀ·u:
//
//     fn apply(i: u32) -> real
//     fn adjoint(j: u32) -> real
//
// They may call the functions below. One that loops sums only the terms from
// `map.first_term` up to `map.end_term`, and the host adds up the stretches.
struct Map {
    counts: array<vec4<u32>, 2>,
    outputs: u32,
    first_term: u32,
    end_term: u32,
}

@group(0) @binding(6) var<uniform> map: Map;
@group(0) @binding(7) var<storage, read> map_data: array<real>;

// An entry of the vector that is multiplied.
fn input(j: u32) -> real {
    return operand_at(j);
}

// The same, or 0. The load is outside any branch, so that several can be in flight together.
fn input_if(is_inside: bool, j: u32) -> real {
    return select(real(0), input(select(0u, j, is_inside)), is_inside);
}

// The map's whole numbers, and its real ones.
fn count(k: u32) -> u32 {
    return map.counts[k / 4u][k % 4u];
}

fn data(k: u32) -> real {
    return map_data[k];
}

@compute @workgroup_size(LANES)
fn map_apply(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let i = thread_of(id, lane);
    if state.stopped == 0u && i < map.outputs { emit(i, apply(i)); }
}

@compute @workgroup_size(LANES)
fn map_adjoint(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let j = thread_of(id, lane);
    if state.stopped == 0u && j < map.outputs { emit(j, adjoint(j)); }
}
