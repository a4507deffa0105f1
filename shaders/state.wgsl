// The scalars that depend on data. They stay on the device.
// `backend/gpu/engine.rs` knows the layout.
struct State {
    // Iterations run in this batch.
    iteration: u32,
    // Once set, the batch's remaining dispatches return at once.
    stopped: u32,
    // Counts iterations, stopped or not, and other submissions. Each readback checks it for
    // dropped work.
    heartbeats: u32,
    // Whether the iteration now in flight is to move x.
    live: u32,
    since_restart: u32,
    spare: u32,
    lambda: real,
    // ‖Δ‖, in the user's units.
    moved: real,
    // What `decide` leaves for `update`.
    stride: real,
    keep: real,
    take: real,
    pull: real,
    beta: real,
}

@group(0) @binding(0) var<uniform> state: State;
