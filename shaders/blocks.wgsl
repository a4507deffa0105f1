// The resolvents of the catalogue, in place on y. A block gets a thread, a workgroup or a grid, by
// its size.
//
// Each resolvent is one function in `resolvents/`, and the host writes the code that picks it:
//
//     fn name(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate
//
// It gives the result for entry k of a block, whose value is v. What `sums` holds depends on the
// resolvent's pattern. Where it is called only for its `terms`, `sums` is 0.
//
// Nothing.
const POINTWISE = 0u;
// The sums of its `terms` over the block.
const SUMS = 1u;
// The sum of the heights, which are `terms.x`, and this entry's (height − τ)₊.
const THRESHOLD = 2u;
// The `terms` of the entry after it. Large blocks go to `scan.wgsl`.
const SCAN = 3u;
// As THRESHOLD with a cap, for the heights `terms.y`, whose magnitudes are `terms.x`.
const CAPPED_THRESHOLD = 4u;
//
// A block of three entries has another function, for a v whose largest entry is 1:
//
//     fn name(b: Block, v: vec3<real>) -> vec3<real>

struct Coordinate {
    terms: vec2<real>,
    value: real,
}

// The first of a run of equal blocks, until `locate` moves it on.
struct Block {
    // Where each argument begins in `numbers`.
    arguments: vec4<u32>,
    // Bit j is set if argument j has an entry for each coordinate.
    is_array: u32,
    first_block: u32,
    start: u32,
    size: u32,
    // The resolvent's place in the catalogue.
    resolvent: u32,
    pattern: u32,
    // A pointwise block is cut into blocks of one entry, and this is the place of that entry.
    skipped: u32,
    // Whether it is no set, so that the total of its threshold is proportional to the step.
    is_penalty: u32,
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

// What is known of a block after some rounds.
struct Search {
    // Those of the first round.
    sums: vec2<real>,
    // The top height, and τ measured from it, which keeps its digits however large the entries are.
    height: real,
    value: real,
    // How many entries were above the threshold in the round before. With a cap: the largest miss
    // that allows a Newton step, and the bracket of `value`.
    above: real,
    low: real,
    high: real,
    rounds: u32,
    done: u32,
}

@group(0) @binding(5) var<uniform> launch: Launch;
@group(0) @binding(6) var<storage, read> runs: array<Block>;
@group(0) @binding(7) var<storage, read> numbers: array<real>;
// Both are doubled: a round reads one half and writes the other.
@group(0) @binding(8) var<storage, read_write> partials: array<Partial>;
@group(0) @binding(9) var<storage, read_write> searches: array<Search>;

var<workgroup> is_done: u32;

fn locate(block: u32) -> Block {
    var low = 0u;
    var high = arrayLength(&runs);
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if runs[middle].first_block <= block { low = middle; } else { high = middle; }
    }
    var b = runs[low];
    if b.pattern == POINTWISE {
        b.skipped = (block - b.first_block) % b.size;
        b.size = 1u;
    }
    b.start += (block - b.first_block) * b.size;
    return b;
}

// Argument j of the resolvent, at entry k.
fn argument(b: Block, j: u32, k: u32) -> real {
    return numbers[b.arguments[j] + (b.skipped + k) * ((b.is_array >> j) & 1u)];
}

// What the excesses over a threshold add up to.
fn total_of(b: Block) -> real {
    return argument(b, 0u, 0u) * select(real(1), step_at(b.start), b.is_penalty != 0u);
}

fn height_in(b: Block, terms: vec2<real>) -> real {
    return select(terms.x, terms.y, b.pattern == CAPPED_THRESHOLD);
}

fn terms_at(b: Block, k: u32) -> vec2<real> {
    return coordinate(b, k, y[b.start + k], vec2<real>()).terms;
}

// (height − τ)₊. The `max` keeps fast-math from adding the threshold to the top, which rounds it.
fn excess_of(height: real, s: Search) -> real {
    return max(height - s.height, s.value) - s.value;
}

fn joined(left: Partial, right: Partial) -> Partial {
    return Partial(left.sums + right.sums, max(left.top, right.top));
}

fn share(b: Block, s: Search, first: u32, stride: u32) -> Partial {
    var own = Partial(vec2<real>(), terms_at(b, min(first, b.size - 1u)).x);
    for (var k = first; k < b.size; k += stride) {
        var terms = terms_at(b, k);
        let height = terms.x;
        if s.rounds > 0u {
            let excess = excess_of(height_in(b, terms), s);
            terms = vec2(excess, select(real(0), real(1), excess > 0.0));
            if b.pattern == CAPPED_THRESHOLD && excess >= argument(b, 1u, 0u) {
                terms = vec2(argument(b, 1u, 0u), 0.0);
            }
        }
        own = joined(own, Partial(terms, height));
    }
    return own;
}

// Only a threshold takes more than one round: Newton's method from the left on
// Σ (heightᵢ − τ)₊ = total. It ends when no entry drops out.
fn advance(b: Block, before: Search, gathered: Partial) -> Search {
    if b.pattern == CAPPED_THRESHOLD { return advance_bracket(b, before, gathered); }
    let sums = gathered.sums;
    let total = total_of(b);
    if before.rounds == 0u {
        let done = u32(b.pattern != THRESHOLD);
        return Search(sums, gathered.top, -total, 2.0 * real(b.size), real(0), real(0), 1u, done);
    }
    var s = before;
    s.rounds += 1u;
    if sums.y > 0.0 { s.value += (sums.x - total) / sums.y; }
    s.done = u32(sums.y == 0.0 || sums.y >= before.above);
    s.above = sums.y;
    return s;
}

fn map_share(b: Block, s: Search, first: u32, stride: u32) {
    for (var k = first; k < b.size; k += stride) {
        var sums = s.sums;
        if b.pattern != SUMS { sums.y = excess_of(height_in(b, terms_at(b, k)), s); }
        put(b.start + k, coordinate(b, k, y[b.start + k], sums).value);
    }
}

// Any number of pointwise runs of any kinds, in one dispatch.
@compute @workgroup_size(LANES)
fn entry_per_thread(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    if state.stopped != 0u || thread_of(id, lane) >= launch.blocks { return; }
    let b = locate(thread_of(id, lane));
    put(b.start, pointwise(b, 0u, y[b.start], vec2<real>()).value);
}

// The same for cones of three entries. Their projections commute with scaling.
@compute @workgroup_size(LANES)
fn triple_per_thread(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    if state.stopped != 0u || thread_of(id, lane) >= launch.blocks { return; }
    let b = locate(thread_of(id, lane));
    let v = vec3(y[b.start], y[b.start + 1u], y[b.start + 2u]);
    let unit = max(max(abs(v.x), abs(v.y)), max(abs(v.z), TINY));
    let nearest = triple(b, v / unit);
    // A point inside the cone is not even rounded.
    let value = select(unit * nearest, v, all(nearest == v / unit));
    put(b.start, value.x);
    put(b.start + 1u, value.y);
    put(b.start + 2u, value.z);
}

// Any number of small blocks of any kinds, in one dispatch.
@compute @workgroup_size(LANES)
fn block_per_thread(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    let block = thread_of(id, lane);
    if state.stopped != 0u || block >= launch.blocks { return; }
    let b = locate(block);
    if b.pattern == SCAN {
        var carried = vec2<real>();
        for (var k = b.size; k > 0u; k--) {
            let entry = coordinate(b, k - 1u, y[b.start + k - 1u], carried);
            put(b.start + k - 1u, entry.value);
            carried = entry.terms;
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
