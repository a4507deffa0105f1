// Reads back what the workgroups of an earlier dispatch left in the module's `partials`.

// `start` joined with partials[first], partials[first + stride], … below `end`.
// Four loads are in flight at a time.
fn strided_total(start: Partial, first: u32, stride: u32, end: u32) -> Partial {
    var total = start;
    var k = first;
    for (; k + 3u * stride < end; k += 4u * stride) {
        let left = joined(partials[k], partials[k + stride]);
        let right = joined(partials[k + 2u * stride], partials[k + 3u * stride]);
        total = joined(total, joined(left, right));
    }
    for (; k < end; k += stride) { total = joined(total, partials[k]); }
    return total;
}
