// The counts are the planes, the rows and the columns. The data has four numbers for each tap: its
// three offsets and its weight. All threads read the same tap, and adjacent entries of the input.

// The adjoint is the same sum with the offsets turned round.
fn tap_sum(i: u32, direction: i32) -> real {
    let lengths = vec3(count(0u), count(1u), count(2u));
    let here = vec3<i32>(vec3(i / lengths.z / lengths.y, i / lengths.z % lengths.y, i % lengths.z));
    var sum = real(0);
    for (var tap = map.first_term; tap < map.end_term; tap++) {
        let at = 4u * tap;
        let offset = vec3(i32(f32(data(at))), i32(f32(data(at + 1u))), i32(f32(data(at + 2u))));
        // A negative place becomes a large one.
        let there = bitcast<vec3<u32>>(here + direction * offset);
        let j = (there.x * lengths.y + there.y) * lengths.z + there.z;
        sum += data(at + 3u) * input_if(all(there < lengths), j);
    }
    return sum;
}

fn apply(i: u32) -> real {
    return tap_sum(i, 1);
}

fn adjoint(j: u32) -> real {
    return tap_sum(j, -1);
}
