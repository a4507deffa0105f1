// What is done to a panel of a dense matrix once it has been uploaded.
struct Panel {
    lines: u32,
    line_length: u32,
    // The distance between two lines, here and in `written`, and the first place there.
    stride: u32,
    written_stride: u32,
    written_first: u32,
    // The weight of line i is weights[first_weight + i·folds].
    first_weight: u32,
    folds: u32,
}

@group(0) @binding(1) var<uniform> panel: Panel;
@group(0) @binding(2) var<storage, read> entries: array<real>;
@group(0) @binding(3) var<storage, read> weights: array<real>;
@group(0) @binding(4) var<storage, read_write> written: array<real>;

// Its positions become lines. Adjacent threads write adjacent entries.
@compute @workgroup_size(LANES)
fn turn_panel(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let line = thread_of(id, lane) % panel.lines;
    let at = thread_of(id, lane) / panel.lines;
    if at >= panel.line_length { return; }
    let place = panel.written_first + at * panel.written_stride + line;
    written[place] = entries[line * panel.stride + at];
}

// Each line times its weight.
@compute @workgroup_size(LANES)
fn weigh_panel(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let at = thread_of(id, lane);
    if at / panel.stride >= panel.lines { return; }
    written[at] = entries[at] * weights[panel.first_weight + at / panel.stride * panel.folds];
}
