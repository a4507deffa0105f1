//! The solver's tuning constants, each with its reason. None of them decides what `solved` means.

/// When the host checks, and what counts as no progress.
pub(super) mod checks {
    /// The iterations before the first check. Fewer would not repay its two evaluations in f64.
    pub const FIRST: u64 = 16;
    /// The fewest iterations between two checks, for the same reason.
    pub const LEAST_INTERVAL: u64 = 8;
    /// The interval, as a share of the iterations so far, for each e-fold of error left to gain.
    /// So checks are rare while the tolerance is far, and frequent when it is near.
    pub const INTERVAL_PER_LOG: f64 = 0.4;
    /// The least share: at most this part of the iterations is run after the tolerance is met.
    pub const LEAST_SHARE: f64 = 0.06;
    /// The largest share. Restarts and fallbacks wait for a check, so it cannot be long.
    pub const LARGEST_SHARE: f64 = 0.5;
    /// The same in the accelerated phase, which restarts on the device.
    pub const LARGEST_SHARE_ACCELERATED: f64 = 2.0;
    /// The engine stops for a check at this part of the residual that should meet the tolerance,
    /// since its residual only estimates the error.
    pub const AIM: f64 = 0.9;
    /// And at no more than this part of its last residual, so that near misses do not repeat.
    pub const LEAST_DECREASE: f64 = 0.7;
    /// A measure of error has improved when it falls below this part of its record.
    pub const IMPROVEMENT: f64 = 0.99;
    /// The fewest iterations without improvement that are a stall. Degenerate programmes have
    /// plateaus of a few thousand.
    pub const PATIENCE: u64 = 4000;
    /// Plateaus lengthen as a run goes on, so patience is also this multiple of the run so far.
    pub const PATIENCE_FACTOR: u64 = 3;
    /// A componentwise error saturates near 1. Above this, points are ranked by the normwise one.
    pub const SATURATED: f64 = 0.01;
    /// A normwise error that has grown by this factor has diverged. No transient comes near it.
    pub const DIVERGENCE: f64 = 1e12;
    /// In f32, a correction is computed to this part of its first residual before the origin
    /// moves. That leaves three of f32's seven digits for the condition number.
    pub const REFINEMENT: f64 = 1e-4;
}

/// The phases of `auto`.
pub(super) mod phases {
    /// θ = k/(k + LAG) after k iterations without a restart: Nesterov's choice.
    pub const LAG: f64 = 3.0;
    /// λ is at most μ/L locally. Near 1 for long steps, and below it for the contraction.
    pub const MU: f64 = 0.9;
    /// λ may grow by this share of itself in one iteration: slowly, so that it seldom overshoots.
    pub const GROWTH: f64 = 0.02;
    /// How far λ may grow beyond 1/L for an affine B, whose flattest direction f32 cannot
    /// resolve beyond this, and for any other B, which may flatten without bound.
    pub const LARGEST_GROWTH_AFFINE: f64 = 1e6;
    pub const LARGEST_GROWTH: f64 = 1e16;
    /// Over-relaxation under Halpern's anchor. The full reflection, 2, is slower, since η varies.
    pub const HALPERN_GAMMA: f64 = 1.6;
    /// Over-relaxation in the last phase: well inside the proof's range of (0, 2).
    pub const PLAIN_GAMMA: f64 = 1.5;
    /// Inertia is tried on an unsymmetric B up to this asymmetry. It is unstable on a rotation.
    pub const NEARLY_SYMMETRIC: f64 = 0.5;
    /// And up to this, without the second evaluation of B.
    pub const ALMOST_GRADIENT: f64 = 0.05;
    /// Restarted inertia is stable up to about this λ·L.
    pub const STABLE_STEP: f64 = 4.0 / 3.0;
    /// The factor on the usual step that goes nearly so far. Only a true bound on L allows it.
    pub const LONG_STEP: f64 = 1.35;
    /// Such long steps need more damping.
    pub const LONG_STEP_LAG: f64 = 5.0;
    /// Halpern restarts when ‖w − u‖ has fallen to this part of its value at the anchor.
    pub const SUFFICIENT_DECAY: f64 = 0.2;
    /// Or to this part, if it has begun to rise again.
    pub const NECESSARY_DECAY: f64 = 0.8;
    /// Or when the anchor has stood for this share of the phase, so that the sides are balanced
    /// again at geometric intervals.
    pub const LONG_EPOCH: f64 = 0.36;
    /// Inertia gives way when the residual is this many times its record. On a gradient it
    /// converges in the end whatever it does meanwhile, so more is allowed.
    pub const BLOW_UP_GRADIENT: f64 = 1e4;
    pub const BLOW_UP: f64 = 1e2;
    /// On other operators it has no proof, and also gives way when halving the residual takes
    /// this many iterations more than the whole phase before.
    pub const INERTIA_PATIENCE: u64 = 128;
    /// One restart changes the primal weight by at most this factor, as one epoch is a poor sample.
    pub const LARGEST_REBALANCE: f64 = 10.0;
    /// The primal weight stays within this factor of its first value, so that f32 can hold it.
    pub const BALANCE_RANGE: f64 = 1e12;
    /// Primal steps grow until the curvature is this part of the coupling. Longer ones would
    /// only shorten λ.
    pub const CURVATURE_SHARE: f64 = 0.1;
}

/// Estimates of the Lipschitz constant.
pub(super) mod lipschitz {
    /// The power method stops when its estimate grows by less than this: for the paper's λ₁,
    /// which must be reproducible to three digits.
    pub const PRECISE: f64 = 2e-4;
    /// For `auto`, where the margin below or the adaptive step covers the rest.
    pub const ROUGH: f64 = 0.03;
    /// For a named method that has its λ₁, where only the check uses it.
    pub const CRUDE: f64 = 0.05;
    /// λ = 1/(MARGIN·L), as in the paper. The power method estimates L from below.
    pub const MARGIN: f64 = 1.05;
    /// The most products, should the estimate creep on.
    pub const MOST_PRODUCTS: usize = 100;
    /// B is a gradient if its asymmetry is below this, which allows for data rounded to f32.
    pub const GRADIENT_ASYMMETRY: f64 = 1e-6;
    /// A user's B is probed this far from the start, relative to it: local, yet far above rounding.
    pub const SECANT: f64 = 1e-3;
}

/// Equilibration.
pub(super) mod scaling {
    /// A metric that varies less than this is not worth a vector.
    pub const NEARLY_UNIFORM: f64 = 3.0;
    /// A stage ends when one round changes no ratio of units by more than this.
    pub const SETTLED: f64 = 1.1;
    /// The rounds of the first stage. Each halves the logarithm of an isolated bad unit, so the
    /// fewest undo 1e18. Chains of sparse rows need more, and get them while they are cheap.
    pub const LEAST_ROUNDS: usize = 12;
    pub const MOST_ROUNDS: usize = 200;
    /// The entries that the rounds beyond the fewest may read: some tens of milliseconds.
    pub const BUDGET: usize = 1 << 24;
    /// A row's constant counts as this much of an entry. Less than 1, so that no constant,
    /// however large, outweighs a row's only entry.
    pub const DATA_WEIGHT: f64 = 0.5;
    /// The rounds of the second stage. A programme's matrix may have no equilibrium of norms,
    /// and its units would drift apart with every round, so it gets few, as does a large matrix.
    pub const FEW_NORM_ROUNDS: usize = 5;
    pub const NORM_ROUNDS: usize = 16;
    /// From this many entries a matrix is large.
    pub const LARGE: usize = 1 << 22;
    /// Two entries are a symmetric or a skew pair if they agree to this: data rounded to f32.
    pub const PAIR_TOLERANCE: f64 = 1e-6;
}

/// The search for a certificate that no solution exists.
pub(super) mod certificates {
    /// The iterations before the first attempt. Each attempt doubles them.
    pub const FIRST: u64 = 64;
    /// An attempt is made only if the error is still above this part of that at the last one.
    pub const SLOW: f64 = 0.5;
    /// An attempt may take one product for this many iterations so far, so that a slow problem
    /// which has a solution loses little time.
    pub const ITERATIONS_A_PRODUCT: u64 = 16;
    /// But it may always read this many entries: under a millisecond.
    pub const FREE_WORK: usize = 1 << 19;
    /// And may always test each candidate once.
    pub const LEAST_PRODUCTS: u64 = 8;
    /// Entries of a ray below these parts of its largest are tried as zeros, in turn. The
    /// iterates approach a ray only slowly, and a factorisation gives it to half of f64's digits.
    pub const NEGLIGIBLE: [f64; 2] = [1e-3, 1e-9];
    /// The projections that clean one ray. Each may find more constraints that hold it.
    pub const ROUNDS: usize = 8;
    /// An entry that the projections shrink by this factor was noise, and becomes 0.
    pub const VANISHED: f64 = 1e-4;
    /// A logistic score above this has saturated. Separable classes pass no test before one has.
    pub const SATURATED_SCORE: f64 = 8.0;
}

/// The direct finish.
pub(super) mod direct {
    /// The most unknowns of a dense factorisation, which then takes about a second, and 72 MB.
    pub const LARGEST: usize = 3000;
    /// The fewest iterations before it. Most problems are solved by then, on the chosen device.
    pub const LEAST_ITERATIONS: u64 = 1000;
    /// The numbers that the vector passes of an iteration move for each unknown.
    pub const VECTOR_WORK: f64 = 20.0;
    /// It goes on to this part of the tolerance. Two digits to spare cost one more factorisation.
    pub const SPARE: f64 = 0.01;
    /// Newton steps for each regularisation. Mehrotra's method seldom needs over 50.
    pub const MOST_STEPS: usize = 80;
    /// With no bounds each step is one of iterative refinement, and these many are enough.
    pub const MOST_REFINEMENTS: usize = 8;
    /// Keeps the Newton matrix regular where solutions are not unique. The first is too little for
    /// some doubled equalities, and the second too much for a far answer, so they are tried in
    /// turn.
    pub const REGULARISATION: [f64; 2] = [1e-13, 1e-9];
    /// The start lies this many times the data inside each bound. The method is sure to converge
    /// only from a start that is larger than the answer.
    pub const START: f64 = 100.0;
    /// An early step this short means that the start was too small, and it is made larger.
    pub const SHORT_STEP: f64 = 0.03;
    /// A step is early while μ is above this part of its first value.
    pub const EARLY: f64 = 1e-12;
    /// A corrector that allows a step no longer than this has left the central path, and a
    /// step that only halves μ takes its place.
    pub const POOR_CORRECTOR: f64 = 0.1;
    /// One step lowers μ by at most this factor, which keeps the iterates central.
    pub const LEAST_CENTRING: f64 = 1e-6;
    /// A step goes this part of the way to the boundary.
    pub const TO_BOUNDARY: f64 = 0.97;
    /// Below this part of its first value, μ is under the square of f64's precision.
    pub const LEAST_MU: f64 = 1e-36;
}

/// The inner solve of a model that does its own checking.
pub(super) mod correction {
    /// θ = k/(k + LAG). A correction starts near its answer, so inertia may build up quickly.
    pub const LAG: f64 = 2.0;
    /// The power method stops when its estimate grows by less than this. The step's margin
    /// covers the rest.
    pub const POWER_METHOD: f64 = 0.02;
    /// The least L, so that a Hessian of 0 gives a step that f32 can hold.
    pub const LEAST_LIPSCHITZ: f64 = 1e-30;
    /// The fewest iterations in a batch, which repay a submission to a GPU.
    pub const LEAST_BATCH: u64 = 24;
    /// A batch is the iterations so far over this, so that a stall is seen soon after it begins.
    pub const BATCH_DIVISOR: u64 = 4;
    /// A residual this many times the first is no ripple of inertia: the step is too long.
    pub const BLOW_UP: f64 = 4.0;
    /// A run has stalled at this multiple of the age at which its residual last halved,
    pub const PATIENCE_FACTOR: u64 = 4;
    /// and this many iterations more. f32 gets fewer, since f64 can take over from it.
    pub const PATIENCE_F32: u64 = 1000;
    pub const PATIENCE_F64: u64 = 2000;
    /// A GPU makes this many times the CPU's iterations while the host factorises,
    pub const GPU_PATIENCE: u64 = 16;
    /// if the problem has more unknowns than this to occupy it.
    pub const GPU_SIZE: usize = 64;
}

/// The direct finish with sparse factors. Work is counted in the numbers that an iteration moves.
pub(super) mod sparse {
    use std::time::Duration;

    /// A matrix with more than this part of its entries nonzero has dense factors.
    pub const DENSEST: f64 = 0.1;
    /// Assembling, scaling and ordering take this much work and memory for each nonzero entry.
    pub const WORK_AN_ENTRY: f64 = 1000.0;
    pub const BYTES_AN_ENTRY: f64 = 400.0;
    /// About 40 factorisations, whose flops are ten times as fast as a sparse product's.
    pub const WORK_A_FLOP: f64 = 4.0;
    /// Each has two or three systems, each of those several corrections, and each two passes over
    /// L.
    pub const WORK_A_FACTOR_ENTRY: f64 = 1000.0;
    /// The values of L, and as much again for its indices and the workspace.
    pub const BYTES_A_FACTOR_ENTRY: f64 = 16.0;
    /// A solve that has stalled may spend this many times its work so far, as it has no other hope.
    pub const STALLED: f64 = 10.0;
    /// The least diagonal of an indefinite system. With no pivoting, rounding grows as its inverse.
    pub const LEAST_PIVOT: f64 = 1e-9;
    /// A pivot below the first is rounding, and is raised to the second.
    pub const LOST_PIVOT: f64 = 1e-14;
    pub const RAISED_PIVOT: f64 = 1e-6;
    /// Corrections end at this relative residual, or at this count. Each is kept in memory.
    pub const LINEAR_TOLERANCE: f64 = 1e-10;
    pub const MOST_CORRECTIONS: usize = 10;
    /// Newton's method falls below this error if the factors are good. Where it cannot, raised
    /// pivots have changed the problem, and a small residual says little of the answer.
    pub const CONVERGED: f64 = 1e-9;
    /// How often a wait for the factors looks for a time limit or Ctrl-C.
    pub const POLL: Duration = Duration::from_millis(10);
}
