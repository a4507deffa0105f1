// The resolvents whose coordinates do not separate, in place on y. Each is rounds of a sum over the block,
// then a map of each coordinate. A block is given a thread, a workgroup or a grid, by its size.
const GROUP_L2 = 0u;
const BALL = 1u;
const HYPERPLANE = 2u;
const HALFSPACE = 3u;
const CONE = 4u;
const SIMPLEX = 5u;
const L1_BALL = 6u;
const UPPER_TRIANGULAR_ONES = 7u;

// Equal blocks in a row. `numbers` holds the scalar at `data`, then the vector with the given stride.
struct Run {
    first_block: u32,
    start: u32,
    size: u32,
    shape: u32,
    data: u32,
    stride: u32,
}

struct Launch {
    blocks: u32,
    // Only for a grid: the workgroups of each block, and which round this is.
    parts: u32,
    round: u32,
    is_last: u32,
}

// What is known of a block after some rounds: a factor, an excess or a threshold, and the height of the cone or
// of the top entry. A threshold is measured from that top, which keeps its digits however large the entries are.
struct Search {
    value: real,
    height: real,
    // How many entries were above the threshold in the round before.
    above: real,
    rounds: u32,
    done: u32,
    unchanged: u32,
}

@group(0) @binding(5) var<uniform> launch: Launch;
@group(0) @binding(6) var<storage, read> runs: array<Run>;
@group(0) @binding(7) var<storage, read> numbers: array<real>;
// Both are doubled: a round reads one half and writes the other.
@group(0) @binding(8) var<storage, read_write> partials: array<vec2<real>>;
@group(0) @binding(9) var<storage, read_write> searches: array<Search>;

var<workgroup> found: Search;
var<workgroup> is_done: u32;

// The run that holds the block, with `start` moved to the block.
fn locate(block: u32) -> Run {
    var low = 0u;
    var high = arrayLength(&runs);
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if runs[middle].first_block <= block { low = middle; } else { high = middle; }
    }
    var b = runs[low];
    b.start += (block - b.first_block) * b.size;
    return b;
}

fn vector_at(b: Run, k: u32) -> real {
    return numbers[b.data + 1u + k * b.stride];
}

fn height_at(b: Run, k: u32) -> real {
    return select(y[b.start + k], abs(y[b.start + k]), b.shape == L1_BALL);
}

fn term(b: Run, s: Search, k: u32) -> vec2<real> {
    if b.shape >= SIMPLEX {
        if s.rounds == 0u { return vec2(height_at(b, k)); }
        let height = height_at(b, k) - s.height;
        return select(vec2<real>(), vec2(height - s.value, 1.0), height > s.value);
    }
    let v = y[b.start + k];
    if b.shape == HYPERPLANE || b.shape == HALFSPACE { return vec2(vector_at(b, k) * v, 0.0); }
    if b.shape == CONE && k == 0u { return vec2(0.0, v); }
    return vec2((v - vector_at(b, k)) * (v - vector_at(b, k)), 0.0);
}

// Sums; the first round of a threshold search also finds the largest entry.
fn merged(b: Run, s: Search, left: vec2<real>, right: vec2<real>) -> vec2<real> {
    if b.shape >= SIMPLEX && s.rounds == 0u { return vec2(left.x + right.x, max(left.y, right.y)); }
    return left + right;
}

// What `merged` starts from.
fn nothing(b: Run, s: Search) -> vec2<real> {
    return vec2(0.0, select(real(0), height_at(b, 0u), b.shape >= SIMPLEX && s.rounds == 0u));
}

fn share(b: Run, s: Search, first: u32, stride: u32) -> vec2<real> {
    var sums = nothing(b, s);
    for (var k = first; k < b.size; k += stride) { sums = merged(b, s, sums, term(b, s, k)); }
    return sums;
}

// Newton's method from the left on Σ (heightᵢ − τ)₊ = total. It ends when no entry drops out.
fn advance_threshold(b: Run, before: Search, sums: vec2<real>) -> Search {
    let total = numbers[b.data];
    var s = before;
    s.rounds += 1u;
    if before.rounds == 0u {
        s.height = sums.y;
        s.value = -total;
        s.above = 2.0 * real(b.size);
        s.unchanged = u32(b.shape == L1_BALL && sums.x <= total);
        s.done = s.unchanged;
        return s;
    }
    if sums.y > 0.0 { s.value += (sums.x - total) / sums.y; }
    s.done = u32(sums.y == 0.0 || sums.y >= before.above);
    s.above = sums.y;
    return s;
}

fn advance(b: Run, before: Search, sums: vec2<real>) -> Search {
    if b.shape >= SIMPLEX { return advance_threshold(b, before, sums); }
    let scalar = numbers[b.data];
    var s = Search(0.0, 0.0, 0.0, 1u, 1u, 0u);
    if b.shape == HYPERPLANE || b.shape == HALFSPACE {
        s.value = sums.x - scalar;
        s.unchanged = u32(b.shape == HALFSPACE && s.value <= 0.0);
        return s;
    }
    let norm = sqrt(sums.x);
    if b.shape == GROUP_L2 {
        let shrink = scalar * step_at(b.start);
        if norm > shrink { s.value = 1.0 - shrink / norm; }
    } else if b.shape == BALL {
        if norm > scalar { s.value = scalar / norm; } else { s.unchanged = 1u; }
    } else if norm > abs(sums.y) {
        s.height = (sums.y + norm) / 2.0;
        s.value = s.height / norm;
    } else {
        s.unchanged = u32(sums.y >= 0.0);
    }
    return s;
}

fn map_share(b: Run, s: Search, first: u32, stride: u32) {
    if s.unchanged != 0u { return; }
    for (var k = first; k < b.size; k += stride) {
        let v = y[b.start + k];
        var value: real;
        if b.shape >= SIMPLEX {
            value = max(height_at(b, k) - s.height, s.value) - s.value;
            if b.shape == L1_BALL && v < 0.0 { value = -value; }
        } else if b.shape == HYPERPLANE || b.shape == HALFSPACE {
            value = v - s.value * vector_at(b, k);
        } else if b.shape == CONE && k == 0u {
            value = s.height;
        } else {
            value = vector_at(b, k) + s.value * (v - vector_at(b, k));
        }
        put(b.start + k, value);
    }
}

// The merge of every lane's sums, in lane 0.
fn across_lanes(b: Run, s: Search, lane: u32, own: vec2<real>) -> vec2<real> {
    table[lane] = own.x;
    table[LANES + lane] = own.y;
    workgroupBarrier();
    var sums = own;
    if lane == 0u {
        for (var k = 1u; k < LANES; k++) { sums = merged(b, s, sums, vec2(table[k], table[LANES + k])); }
    }
    return sums;
}

// Any number of small blocks of any shapes, in one dispatch.
@compute @workgroup_size(LANES)
fn block_per_thread(t: Thread) {
    let block = group_of(t) * LANES + t.lane;
    if state.stopped != 0u || block >= launch.blocks { return; }
    let b = locate(block);
    if b.shape == UPPER_TRIANGULAR_ONES {
        let lambda = step_at(b.start);
        var suffix = real(0);
        for (var i = b.start + b.size; i > b.start; i--) {
            let v = y[i - 1u];
            put(i - 1u, (v - lambda * suffix) / (1.0 + lambda));
            suffix = (v + suffix) / (1.0 + lambda);
        }
        return;
    }
    var s = Search();
    while s.done == 0u { s = advance(b, s, share(b, s, 0u, 1u)); }
    map_share(b, s, 0u, 1u);
}

@compute @workgroup_size(LANES)
fn block_per_group(t: Thread) {
    if state.stopped != 0u || group_of(t) >= launch.blocks { return; }
    let b = locate(group_of(t));
    var s = Search();
    loop {
        let sums = across_lanes(b, s, t.lane, share(b, s, t.lane, LANES));
        if t.lane == 0u {
            found = advance(b, s, sums);
            is_done = found.done;
        }
        let done = workgroupUniformLoad(&is_done);
        s = found;
        if done != 0u { break; }
    }
    map_share(b, s, t.lane, LANES);
}

// One round on huge blocks. Workgroups never wait for one another: each merges the last round's partial
// sums for itself, and all come to the same result. The last round maps instead of summing.
@compute @workgroup_size(LANES)
fn block_per_grid(t: Thread) {
    let block = group_of(t) / launch.parts;
    if state.stopped != 0u || block >= launch.blocks { return; }
    let b = locate(block);
    let part = group_of(t) % launch.parts;
    let now = 2u * block + launch.round % 2u;
    let before = now ^ 1u;
    var s = Search();
    var own = vec2<real>();
    if launch.round > 0u {
        s = searches[before];
        if b.shape >= SIMPLEX && s.rounds == 0u { own.y = partials[before * launch.parts].y; }
        for (var k = t.lane; k < launch.parts && s.done == 0u; k += LANES) {
            own = merged(b, s, own, partials[before * launch.parts + k]);
        }
    }
    let sums = across_lanes(b, s, t.lane, own);
    if t.lane == 0u {
        found = s;
        if launch.round > 0u && s.done == 0u { found = advance(b, s, sums); }
        if part == 0u { searches[now] = found; }
        is_done = found.done;
    }
    let done = workgroupUniformLoad(&is_done);
    s = found;
    if launch.is_last != 0u {
        map_share(b, s, part * LANES + t.lane, launch.parts * LANES);
    } else if done == 0u {
        let total = across_lanes(b, s, t.lane, share(b, s, part * LANES + t.lane, launch.parts * LANES));
        if t.lane == 0u { partials[now * launch.parts + part] = total; }
    }
}
