// A plain sum of a buffer: the device's streaming bandwidth, which the other kernels are measured against.
@group(0) @binding(1) var<storage, read> entries: array<vec4<real>>;
@group(0) @binding(2) var<storage, read_write> sums: array<real>;

@compute @workgroup_size(LANES)
fn stream_sum(t: Thread) {
    let first = group_of(t) * LANES + t.lane;
    let count = arrayLength(&entries);
    let threads = arrayLength(&sums);
    if first >= threads { return; }
    var sum = vec4<real>();
    for (var i = first; i < count; i += threads) { sum += entries[i]; }
    sums[first] = sum.x + sum.y + sum.z + sum.w;
}
