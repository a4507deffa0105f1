// Copies chosen columns of a matrix that is already on the device, from one tile to another.
struct Tiles {
    // Lines, width, first line and first position of each.
    source: vec4<u32>,
    chosen: vec4<u32>,
    // Whether a line is a column.
    source_by_column: u32,
    chosen_by_column: u32,
}

@group(0) @binding(1) var<uniform> tiles: Tiles;
@group(0) @binding(2) var<storage, read> columns: array<u32>;
@group(0) @binding(3) var<storage, read> source: array<real>;
@group(0) @binding(4) var<storage, read_write> chosen: array<real>;

fn padded(width: u32) -> u32 {
    return (width + 3u) / 4u * 4u;
}

@compute @workgroup_size(LANES)
fn gather_columns(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    let at = thread_of(id, lane);
    let local = vec2(at / padded(tiles.chosen.y), at % padded(tiles.chosen.y));
    if any(local >= tiles.chosen.xy) { return; }
    var entry = local + tiles.chosen.zw;
    if tiles.chosen_by_column != 0u { entry = entry.yx; }
    entry.y = columns[entry.y];
    if tiles.source_by_column != 0u { entry = entry.yx; }
    // An entry before the tile wraps round to one far past it.
    entry -= tiles.source.zw;
    if all(entry < tiles.source.xy) {
        chosen[at] = source[entry.x * padded(tiles.source.y) + entry.y];
    }
}
