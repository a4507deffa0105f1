// The resolvents whose coordinates do not separate, in place on y. Each is rounds of a sum over
// the block, then a map of each coordinate. A block gets a thread, a workgroup or a grid, by size.
const GROUP_L2 = 0u;
const BALL = 1u;
const HYPERPLANE = 2u;
const HALFSPACE = 3u;
const CONE = 4u;
const SIMPLEX = 5u;
const L1_BALL = 6u;
const UPPER_TRIANGULAR_ONES = 7u;

// Equal blocks in a row. `numbers` holds the scalar at `data`, then the vector at this stride.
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

// What a round gathers from the coordinates: two sums, and the greatest height.
struct Partial {
    sums: vec2<real>,
    top: real,
}

// What is known of a block after some rounds: a factor, an excess or a threshold, and the height
// of the cone or of the top entry. A threshold is measured from that top, which keeps its digits
// however large the entries are.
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
@group(0) @binding(8) var<storage, read_write> partials: array<Partial>;
@group(0) @binding(9) var<storage, read_write> searches: array<Search>;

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

fn has_threshold(b: Run) -> bool {
    return b.shape == SIMPLEX || b.shape == L1_BALL;
}

fn has_normal(b: Run) -> bool {
    return b.shape == HYPERPLANE || b.shape == HALFSPACE;
}

fn vector_at(b: Run, k: u32) -> real {
    return numbers[b.data + 1u + k * b.stride];
}

fn height_at(b: Run, k: u32) -> real {
    return select(y[b.start + k], abs(y[b.start + k]), b.shape == L1_BALL);
}

fn term(b: Run, s: Search, k: u32) -> vec2<real> {
    if has_threshold(b) {
        if s.rounds == 0u { return vec2(height_at(b, k), 0.0); }
        let height = height_at(b, k) - s.height;
        // The `max` keeps fast-math from adding the threshold to the top, which would round it.
        let excess = max(height, s.value) - s.value;
        return vec2(excess, select(real(0), real(1), excess > 0.0));
    }
    let v = y[b.start + k];
    if has_normal(b) { return vec2(vector_at(b, k) * v, 0.0); }
    if b.shape == CONE && k == 0u { return vec2(0.0, v); }
    return vec2((v - vector_at(b, k)) * (v - vector_at(b, k)), 0.0);
}

fn joined(left: Partial, right: Partial) -> Partial {
    return Partial(left.sums + right.sums, max(left.top, right.top));
}

fn share(b: Run, s: Search, first: u32, stride: u32) -> Partial {
    var own = Partial(vec2<real>(), height_at(b, min(first, b.size - 1u)));
    for (var k = first; k < b.size; k += stride) {
        own = joined(own, Partial(term(b, s, k), height_at(b, k)));
    }
    return own;
}

// Newton's method from the left on Σ (heightᵢ − τ)₊ = total. It ends when no entry drops out.
fn advance_threshold(b: Run, before: Search, gathered: Partial) -> Search {
    let sums = gathered.sums;
    let total = numbers[b.data];
    var s = before;
    s.rounds += 1u;
    if before.rounds == 0u {
        s.height = gathered.top;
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

fn advance(b: Run, before: Search, gathered: Partial) -> Search {
    if has_threshold(b) { return advance_threshold(b, before, gathered); }
    let sums = gathered.sums;
    let scalar = numbers[b.data];
    var s = Search(0.0, 0.0, 0.0, 1u, 1u, 0u);
    if has_normal(b) {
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
        if has_threshold(b) {
            value = max(height_at(b, k) - s.height, s.value) - s.value;
            if b.shape == L1_BALL && v < 0.0 { value = -value; }
        } else if has_normal(b) {
            value = v - s.value * vector_at(b, k);
        } else if b.shape == CONE && k == 0u {
            value = s.height;
        } else {
            value = vector_at(b, k) + s.value * (v - vector_at(b, k));
        }
        put(b.start + k, value);
    }
}

// Any number of small blocks of any shapes, in one dispatch.
@compute @workgroup_size(LANES)
fn block_per_thread(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    let block = thread_of(id, lane);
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
fn block_per_group(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    if state.stopped != 0u || group_of(id) >= launch.blocks { return; }
    let b = locate(group_of(id));
    var s = Search();
    loop {
        s = advance(b, s, workgroup_total(lane, share(b, s, lane, LANES)));
        // Every lane has the same `s`, but only this load proves it to the compiler.
        if lane == 0u { is_done = s.done; }
        if workgroupUniformLoad(&is_done) != 0u { break; }
    }
    map_share(b, s, lane, LANES);
}

// One round on huge blocks. Workgroups never wait for one another: each joins the last round's
// partial sums for itself, and all come to the same result. The last round maps instead of summing.
@compute @workgroup_size(LANES)
fn block_per_grid(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    let block = group_of(id) / launch.parts;
    if state.stopped != 0u || block >= launch.blocks { return; }
    let b = locate(block);
    let part = group_of(id) % launch.parts;
    let now = 2u * block + launch.round % 2u;
    let before = now ^ 1u;

    var s = Search();
    if launch.round > 0u { s = searches[before]; }
    let has_sums = launch.round > 0u && s.done == 0u;
    var own = Partial();
    if has_sums {
        let first = before * launch.parts;
        own.top = partials[first].top;
        own = strided_total(own, first + lane, LANES, first + launch.parts);
    }
    let gathered = workgroup_total(lane, own);
    if has_sums { s = advance(b, s, gathered); }
    if part == 0u && lane == 0u { searches[now] = s; }
    workgroupBarrier();

    let first = part * LANES + lane;
    if launch.is_last != 0u {
        map_share(b, s, first, launch.parts * LANES);
    } else if s.done == 0u {
        own = share(b, s, first, launch.parts * LANES);
    }
    let total = workgroup_total(lane, own);
    if lane == 0u { partials[now * launch.parts + part] = total; }
}
