// Workgroups, and the rules that every kernel keeps so that all compilers agree on it:
// - It takes `workgroup_id` and `local_invocation_index` as separate parameters, and no other
//   builtin. Tint counts a struct of the two as non-uniform, and naga's HLSL gets `num_workgroups`
//   wrong outside an entry point.
// - Before its last barrier it returns only in its first test, which reads uniform values alone.
//   FXC refuses a barrier after a later return, even a uniform one.
const LANES = 64u;

// A grid over the device's limit for one dimension is launched as FOLD × FOLD × whatever it takes,
// so no kernel needs the grid's shape. Kernels must expect idle workgroups at the end.
const FOLD = 32u;

fn group_of(id: vec3<u32>) -> u32 {
    return (id.z * FOLD + id.y) * FOLD + id.x;
}

fn thread_of(id: vec3<u32>, lane: u32) -> u32 {
    return group_of(id) * LANES + lane;
}
