// Products with one tile of a sparse matrix. The host cuts rows into segments and packs those into blocks
// of about equal work: up to 64 segments with `STAGED` entries between them, or one longer segment.
const STAGED = 1024u;
// Marks a destination that is a partial sum of a long row.
const PARTIAL = 0x80000000u;

@group(0) @binding(6) var<storage, read> entries: array<real>;
@group(0) @binding(7) var<storage, read> columns: array<u32>;
// The first entry and the destination of each segment, then a sentinel.
@group(0) @binding(8) var<storage, read> segments: array<vec2<u32>>;
// The first segment of each block, then a sentinel.
@group(0) @binding(9) var<storage, read> blocks: array<u32>;
// The first partial sum and the row of each long row, then a sentinel.
@group(0) @binding(10) var<storage, read> long_rows: array<vec2<u32>>;

var<workgroup> staged: array<real, STAGED>;

// One workgroup for each block. Entries and columns are read once, by adjacent threads, whatever the
// lengths of the rows.
@compute @workgroup_size(LANES)
fn sparse_rows(t: Thread) {
    if state.stopped != 0u || group_of(t) + 1u >= arrayLength(&blocks) { return; }
    let first = blocks[group_of(t)];
    let count = blocks[group_of(t) + 1u] - first;
    let base = segments[first].x;
    let end = segments[first + count].x;
    var sum = real(0);
    for (var k = base + t.lane; k < end; k += LANES) {
        let term = entries[k] * operand_at(columns[k]);
        if count == 1u { sum += term; } else { staged[k - base] = term; }
    }
    workgroupBarrier();
    let team = LANES / count;
    let segment = first + min(t.lane / team, count - 1u);
    if count > 1u {
        let last = segments[segment + 1u].x;
        for (var k = segments[segment].x + t.lane % team; k < last; k += team) { sum += staged[k - base]; }
    }
    table[t.lane] = sum;
    workgroupBarrier();
    if t.lane < count {
        let total = table_total(t.lane * team, 1u, team);
        let destination = segments[first + t.lane].y;
        if destination >= PARTIAL { partials[destination - PARTIAL] = total; } else { emit(destination, total); }
    }
}

// Adds up the segments of each long row, one workgroup for each.
@compute @workgroup_size(LANES)
fn sum_long_rows(t: Thread) {
    if state.stopped != 0u || group_of(t) + 1u >= arrayLength(&long_rows) { return; }
    let row = long_rows[group_of(t)];
    let end = long_rows[group_of(t) + 1u].x;
    var sum = real(0);
    for (var k = row.x + t.lane; k < end; k += LANES) { sum += partials[k]; }
    table[t.lane] = sum;
    workgroupBarrier();
    if t.lane == 0u { emit(row.y, table_total(0u, 1u, LANES)); }
}
