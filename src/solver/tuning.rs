//! The solver's tuning constants, each with its reason. None decides what `solved` means, but
//! for the ties, the least distance and the weight of a miss in `nearest`.

/// When the host checks, and what counts as no progress.
pub(super) mod checks {
    /// The iterations before the first check. Fewer would not repay its two evaluations in f64.
    pub const FIRST: u64 = 16;
    /// The fewest iterations between two checks, for the same reason.
    pub const LEAST_INTERVAL: u64 = 8;
    /// The interval, as a share of the iterations so far, is this times ln(error/tolerance).
    /// So checks are rare while the tolerance is far, and frequent when it is near.
    pub const INTERVAL_PER_LOG: f64 = 0.4;
    /// The least share: at most this part of the iterations is run after the tolerance is met.
    pub const LEAST_SHARE: f64 = 0.06;
    /// The largest share. Restarts and fallbacks wait for a check, so it cannot be long.
    pub const LARGEST_SHARE: f64 = 0.5;
    /// The same in the accelerated phase, which restarts on the device.
    pub const LARGEST_SHARE_ACCELERATED: f64 = 2.0;
    /// The interval under Anderson acceleration, whose own residual calls for the checks that
    /// matter. It is about the length of an easy solve.
    pub const INTERVAL_ANDERSON: u64 = 96;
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
    /// A normwise error below this is rounding, so more iterations cannot lower it.
    pub const ROUNDING_FLOOR: f64 = 1e-13;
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
    /// Over-relaxation in the Halpern phase. It stays below the full reflection, 2, since η varies.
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
    /// Or when this share of the phase has run since the last restart, so that the primal weight is
    /// updated at geometric intervals. All three values are cuPDLP-C's. OR-Tools' PDLP has 0.1 and
    /// 0.9 for the first two.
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
    /// For Anderson acceleration, which finds its own step.
    pub const ANDERSON: f64 = 0.25;
    /// λ = 1/(MARGIN·L), as in the paper. The power method estimates L from below.
    pub const MARGIN: f64 = 1.05;
    /// The most products, in case the estimate keeps growing slowly.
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
    /// With no bounds each step is one of iterative refinement, and these many are enough.
    pub const MOST_REFINEMENTS: usize = 8;

    /// One run of the interior-point method.
    #[derive(Clone, Copy)]
    pub struct Attempt {
        /// The factor on a start by least squares. With none, it starts far inside each bound.
        pub enlargement: Option<f64>,
        /// On the primal and the dual side. It keeps the Newton matrix regular where solutions are
        /// not unique.
        pub regularisation: [f64; 2],
        /// Added to the pivots of sparse factors that may be 0, and made up for by corrections.
        /// Two such pivots multiply, so the root of f64's precision is the least that is safe.
        pub added_pivot: f64,
        /// Whether sparse factors are those of LU with pivoting.
        pub pivots: bool,
        /// A full step goes this part of the way to the boundary.
        pub to_boundary: f64,
        pub most_steps: usize,
        /// It ends after this many steps in a row that are shorter than this.
        pub crawl: (usize, f64),
    }
    /// Short steps mean that the answer is far larger than the start, so the second attempt starts
    /// larger. The third suits answers so large that an added pivot changes them, and the fourth
    /// matrices too ill-conditioned for the normal equations.
    pub const ATTEMPTS: [Attempt; 5] = [
        QUICK,
        Attempt { enlargement: Some(1e6), crawl: (8, 0.03), ..QUICK },
        Attempt { enlargement: Some(1e2), crawl: (8, 0.03), added_pivot: 1e-11, ..QUICK },
        Attempt { enlargement: Some(1e2), crawl: (8, 0.03), pivots: true, ..QUICK },
        DENSE_ATTEMPTS[1],
    ];
    /// Dense factors finish small problems, where sureness matters more than speed. The lesser
    /// regularisation is too little for some doubled equalities, and the greater too much for a far
    /// answer.
    pub const DENSE_ATTEMPTS: [Attempt; 2] = [SURE, Attempt { regularisation: [1e-9; 2], ..SURE }];
    /// The normal equations need no dual regularisation, and any hides a nearly dependent row.
    const QUICK: Attempt = Attempt {
        enlargement: Some(1.0),
        regularisation: [1e-13, 1e-20],
        added_pivot: 1e-8,
        pivots: false,
        to_boundary: 0.999,
        most_steps: 200,
        crawl: (5, 0.25),
    };
    const SURE: Attempt = Attempt {
        enlargement: None,
        regularisation: [1e-13; 2],
        to_boundary: 0.97,
        most_steps: 80,
        crawl: (1, 0.0),
        ..QUICK
    };
    /// A short step stays up to this much further from the boundary, as it is badly centred.
    pub const CAUTION: f64 = 0.05;
    /// W for a coordinate that cannot move.
    pub const FIXED: f64 = 1e100;
    /// W for an equality in the least-squares start, which all but enforces it.
    pub const FREE_WEIGHT: f64 = 1e-6;
    /// That start is shifted by this many times its largest violation, as in Mehrotra's paper.
    pub const SHIFT: f64 = 1.5;
    /// And no product s·z in it is over this many times the least, or one far bound would set μ.
    pub const FAR: f64 = 100.0;
    /// Gondzio's correctors aim for a step longer by this, with products within this factor of μ.
    pub const LONGER_STEP: f64 = 0.2;
    pub const CENTRAL: f64 = 10.0;
    /// They are not tried on a step this long.
    pub const LONG_ENOUGH: f64 = 0.9;
    /// One is kept if it lengthens the step by this factor. More than a few seldom do.
    pub const CORRECTOR_GAIN: f64 = 1.01;
    pub const MOST_CORRECTORS: usize = 4;
    /// A start of one size lies this many times the data inside each bound. The method is sure to
    /// converge only from a start that is larger than the answer.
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
}

/// The direct finish with sparse factors. Work is counted in the numbers that an iteration moves.
pub(super) mod sparse {
    use std::time::Duration;

    /// A matrix with more than this part of its entries nonzero has dense factors.
    pub const DENSEST: f64 = 0.1;
    /// Assembling, scaling and ordering take this much work and memory for each nonzero entry.
    pub const WORK_AN_ENTRY: f64 = 1000.0;
    pub const BYTES_AN_ENTRY: f64 = 400.0;
    /// Where elimination adds entries, the whole system is ordered too if the factorisations cost
    /// more than this for each entry.
    pub const ORDERING_AN_ENTRY: f64 = 1000.0;
    /// faer's blocked factorisation is the faster from half of its default density on.
    pub const SUPERNODAL_THRESHOLD: f64 = 0.5;
    /// A matrix that is filled to be dense is also copied, scaled and solved with, at this cost.
    pub const WORK_A_DENSE_ENTRY: f64 = 10.0;
    /// A finish takes about this many factorisations, and each this many solves.
    pub const FACTORISATIONS: f64 = 30.0;
    pub const SOLVES: f64 = 8.0;
    /// Products within dense blocks are this much cheaper than those of a sparse product.
    pub const WORK_A_BLOCKED_FLOP: f64 = 0.1;
    /// A longer column is not eliminated first, as it would add a dense block of that side.
    pub const LONGEST_ELIMINATED: usize = 100;
    /// Nothing is eliminated first if that is this many times cheaper.
    pub const WORTH_LESS_STABLE: f64 = 2.0;
    /// An analysis of more entries, or a factorisation of more work, may take over 50 ms, and so
    /// runs in the background.
    pub const LONG_ANALYSIS: usize = 1 << 16;
    pub const LONG_FACTORISATION: f64 = 3e7;
    /// The values of L, and as much again for its indices and the workspace.
    pub const BYTES_A_FACTOR_ENTRY: f64 = 16.0;
    /// One dense row may fill all of an LU. So that is tried only if its entries are at most this
    /// many times those of L·D·Lᵀ, or so few that it takes about a second.
    pub const PIVOTED_FILL: f64 = 30.0;
    pub const FREE_PIVOTED_FILL: f64 = 2e6;
    /// A solve that has stalled may spend this many times its work so far: iterating gains nothing.
    pub const STALLED: f64 = 10.0;
    /// Before the rate of convergence is this many iterations old, it predicts nothing.
    pub const LEAST_FOR_RATE: u64 = 64;
    /// A finish may cost this part of the iterations that the rate predicts, since rates improve,
    pub const OF_PREDICTED: f64 = 0.25;
    /// and this many times the iterations so far, in case the prediction is wrong.
    pub const MOST_AHEAD: f64 = 8.0;
    /// The least pivot of an eliminated column. That of a free one is 0, which has no inverse.
    pub const LEAST_ELIMINATED: f64 = 1e-10;
    /// A pivot that may cancel to 0 also gets this part of its diagonal, which no rounding takes.
    pub const ADDED_SHARE: f64 = 1e-11;
    /// A pivot below the first, relative to its diagonal, is rounding: its row depends on others.
    /// It is raised to the second, which leaves that row out of the step.
    pub const LOST_PIVOT: f64 = 1e-16;
    pub const RAISED_PIVOT: f64 = 1e10;
    /// Corrections end at this relative residual, or at this count. Each is kept in memory.
    pub const LINEAR_TOLERANCE: f64 = 1e-8;
    pub const MOST_CORRECTIONS: usize = 10;
    /// Newton's method falls below this error if the factors are good. Where it cannot, raised
    /// pivots have changed the problem, and a small residual says little of the answer.
    pub const CONVERGED: f64 = 1e-9;
    /// How often a wait for the factors looks for a time limit or Ctrl-C.
    pub const POLL: Duration = Duration::from_millis(10);
}

/// Linear and quadratic programmes.
pub(super) mod programme {
    /// Presolve takes two numbers as equal within this part of their terms: the rounding of a sum.
    pub const PRESOLVE_ROUNDING: f64 = 8.0 * f64::EPSILON;
    /// It stops when a pass removes no more than this part of what is left.
    pub const LEAST_PRESOLVE_GAIN: f64 = 0.005;
    /// A difference below this part of its terms is rounding, and no datum.
    pub const CANCELLED: f64 = 1e-12;
    /// In scaling, a cost or a bound counts as this much of an entry.
    pub const DATA_WEIGHT: f32 = 0.3;
    /// Its least squares end when no logarithm would move by this, or after these rounds.
    pub const LOG_TOLERANCE: f64 = 0.02;
    pub const MOST_LOG_ROUNDS: usize = 60;
    /// The rounds that equalise mean entries. A few undo the pull of tiny entries on a dense row.
    pub const MEAN_ROUNDS: usize = 4;
    /// Each of Ruiz's rounds halves the logarithms of the largest entries.
    pub const RUIZ_ROUNDS: usize = 3;
    /// Further rounds of Pock and Chambolle's scaling bring more singular values near the bound.
    pub const SUM_ROUNDS: usize = 3;

    /// The power method for ‖A‖ makes this many products, and its estimate gets this margin.
    pub const NORM_PRODUCTS: usize = 20;
    pub const NORM_MARGIN: f64 = 1.05;
    /// An estimate above this gives way to the known bound of 1.
    pub const NEAR_BOUND: f64 = 0.85;
    /// A residual that grows by this factor in an epoch shows that the estimate was too low.
    pub const UNSTABLE: f64 = 1e3;
    /// √(τσ)·‖A‖. At 1 the fastest mode would never decay.
    pub const STEP_MARGIN: f64 = 0.998;
    /// A dualised P takes at most this part of the room for the steps.
    pub const QUADRATIC_SHARE: f64 = 0.5;
    /// It restarts as `phases` says, but a rising residual must have fallen to this part, and an
    /// epoch is at most this share of the run. Both are empirical values for linear programmes.
    pub const NECESSARY_DECAY: f64 = 0.5;
    pub const LONG_EPOCH: f64 = 0.3;
    /// A restart is considered after this share of the iterations so far, within these limits.
    pub const REVIEW_SHARE: f64 = 0.02;
    pub const LEAST_REVIEW: u64 = 40;
    pub const MOST_REVIEW: u64 = 256;
    /// Within an epoch, the host checks after this share of the iterations so far, and this many.
    pub const CHECK_SHARE: f64 = 0.1;
    pub const LEAST_CHECK: f64 = 160.0;
    /// Beyond this many iterations f32 no longer resolves Halpern's (k + 1)/(k + 2).
    pub const LONGEST_F32_EPOCH: u64 = 1 << 16;
    /// The primal weight moves this part of the way to balance, in logarithms.
    pub const WEIGHT_GAIN: f64 = 0.5;
    /// One epoch is a poor sample, so it changes the weight by at most this factor.
    pub const LARGEST_WEIGHT_CHANGE: f64 = 10.0;
    /// The weight stays within this factor of 1, at which the two sides' data have one size.
    pub const WEIGHT_RANGE: f64 = 1e8;

    /// The first-order method seldom needs fewer iterations than this. A factorisation that costs
    /// less is tried at once.
    pub const EXPECTED_ITERATIONS: f64 = 50_000.0;
    /// The numbers that its vector passes move for each unknown, as against one for each entry.
    pub const VECTOR_WORK: f64 = 4.0;
    /// A GPU makes this many times the CPU's iterations while the host factorises.
    pub const GPU_SPEED: f64 = 16.0;
    /// An attempt of the interior-point method ends if no error halves in this many steps.
    pub const NEWTON_PATIENCE: usize = 30;
    /// After it passes, it takes up to this many more steps towards this error. They are cheap,
    /// and give x the digits that the tolerance gives only the objective.
    pub const POLISHING_STEPS: usize = 2;
    pub const POLISHED: f64 = 1e-9;
    /// A point this many times the size of the data may be running off along a certificate.
    pub const RUN_OFF: f64 = 1e6;
    /// The next search waits until it has grown by this factor.
    pub const RUN_ON: f64 = 100.0;
    /// A Newton step pays for as much of a search as this many first-order iterations do.
    pub const ITERATIONS_A_STEP: u64 = 200;
    /// The programmes whose answers are certificates are searched from the first of these values of
    /// μ, relative to the start, and given up at the second.
    pub const RAY_MU: [f64; 2] = [1e-9, 1e-20];
    /// Entries of a ray below these parts of its largest are tried as zeros, in turn. The first
    /// suits the interior-point method, and the last the first-order one.
    pub const NEGLIGIBLE: [f64; 3] = [1e-10, 1e-6, 1e-3];
}

/// The solution nearest an anchor.
pub(super) mod nearest {
    /// A first solution is this much more exact than a tie, since its multipliers are less exact
    /// than its residual.
    pub const TIE_MARGIN: f64 = 1e3;
    /// A looser tolerance widens no tie, as the nearest point jumps when the set of solutions
    /// grows.
    pub const LOOSEST_TIE: f64 = 1e-6;
    /// Few problems can be solved more exactly than this.
    pub const FINEST_FIRST: f64 = 1e-13;
    /// A distance counts as at least this part of the anchor, or the default tolerance of it would
    /// be lost in the rounding of x.
    pub const LEAST_DISTANCE: f64 = 1e-4;
    /// A constraint's miss counts this many times, as the nearest point moves by a multiple of it.
    pub const MISS_WEIGHT: f64 = 10.0;
    /// The interior-point method first aims at the finest tolerance, for at most these steps. They
    /// are cheap, and at a degenerate bound x has only half the digits of the error.
    pub const POLISHING_STEPS: u64 = 60;
    /// An anchor this many times as far as x is large leaves x too few digits at the tolerance.
    pub const FAR_ANCHOR: f64 = 100.0;
    /// Tikhonov's ε aims at this part of the tolerance, so that one more stage is seldom needed.
    pub const AIM: f64 = 0.5;
    /// It falls by a factor between these. A larger one spoils the extrapolated start.
    pub const LEAST_FALL: f64 = 2.0;
    pub const LARGEST_FALL: f64 = 10.0;
    /// Twice the stages that cross all of f64's digits.
    pub const MOST_STAGES: usize = 32;
}

/// The speeds from which `Device::Auto` estimates a call's time. The host's are those of an
/// ordinary desktop. The GPU's are assumed for a modest discrete one, and have not been measured.
pub(super) mod roads {
    /// A second, for one core: f64 flops in matrix products, and bytes. And the bytes of all cores.
    pub const CORE_FLOPS: f64 = 4e10;
    pub const CORE_BYTES: f64 = 1.5e10;
    pub const HOST_BYTES: f64 = 6e10;
    /// Data under this size stays in cache, and is read this many times as fast.
    pub const CACHE_BYTES: f64 = 1.6e7;
    pub const CACHE_SPEED_UP: f64 = 2.0;
    /// A second, for the GPU: f32 flops in tiled products, its own memory, and the bus.
    pub const GPU_FLOPS: f64 = 2e12;
    pub const GPU_BYTES: f64 = 2.5e11;
    pub const UPLOAD_BYTES: f64 = 8e9;
    /// The seconds to open it and compile the kernels, to launch one, and to wait for a readback.
    pub const START_UP: f64 = 0.3;
    pub const DISPATCH: f64 = 8e-6;
    pub const READBACK: f64 = 2e-4;
    /// A general solve is taken to need this many iterations and checks. Few large ones need fewer.
    pub const ITERATIONS: f64 = 500.0;
    pub const CHECKS: f64 = 8.0;
    pub const DISPATCHES_AN_ITERATION: f64 = 8.0;
}
