// A plain sum of a buffer: the streaming bandwidth that the other kernels are measured against.
@group(0) @binding(1) var<storage, read> entries: array<vec4<real>>;
@group(0) @binding(2) var<storage, read_write> sums: array<real>;

@compute @workgroup_size(LANES)
fn stream_sum(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let first = thread_of(id, lane);
    let count = arrayLength(&entries);
    let threads = arrayLength(&sums);
    if first >= threads { return; }
    var sum = vec4<real>();
    var i = first;
    for (; i + 3u * threads < count; i += 4u * threads) {
        let at = i + threads * vec4(0u, 1u, 2u, 3u);
        sum += (entries[at.x] + entries[at.y]) + (entries[at.z] + entries[at.w]);
    }
    for (; i < count; i += threads) { sum += entries[i]; }
    sums[first] = sum.x + sum.y + sum.z + sum.w;
}
