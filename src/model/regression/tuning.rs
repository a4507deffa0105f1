//! The regression's tuning constants, each with its reason, by the file that uses them.
//!
//! The constants that define `solved` stand beside their formulas, as in `termination`.

/// Which columns make a working set.
pub(super) mod choice {
    /// A working set may always grow by this many columns, and a problem of so few has none: a
    /// round would cost more than it saves.
    pub const LEAST_GROWTH: usize = 200;
    /// The same where each step sums a Hessian. One of so few columns costs about a pass over them.
    pub const NEWTON_GROWTH: usize = 32;
    /// A column joins once its score is within this share of its threshold: the strong rule of a
    /// usual path.
    pub const MARGIN: f64 = 0.07;
    /// The share of the violation to which a working set is solved if it leaves violators out, and
    /// if so many join that others will follow.
    pub const INCOMPLETE: f64 = 0.1;
    pub const UNSETTLED: f64 = 0.02;
    /// A set is unsettled if more violators join than these few, and one for so many of its
    /// columns.
    pub const FEW_VIOLATORS: usize = 50;
    pub const SUPPORT_A_VIOLATOR: usize = 4;
    /// A column whose score is under this share of its threshold will not join soon, and is not
    /// ranked.
    pub const CANDIDATE: f64 = 0.5;
    /// Sparse columns are cheap beside a pass over the data, so this many may always join.
    pub const SPARSE_GROWTH: usize = 1000;
    /// Of dense columns one in this many may always join: iterating on them costs little of a pass.
    pub const COLUMNS_A_JOINER: usize = 16;
}

/// What one round asks of its correction.
pub(super) mod working_set {
    /// Up to this many entries, polishing the coefficients costs next to nothing.
    pub const SMALL: usize = 1 << 17;
    /// A correction aims at this share of the violation that should pass, since that is an
    /// estimate.
    pub const AIM: f64 = 0.6;
    /// And at no more than this share of the present violation, so that every round gains.
    pub const LEAST_DECREASE: f64 = 0.3;
    /// A Hessian from a sample of the rows cuts the violation to no less than this share.
    pub const SKETCH_ACCURACY: f64 = 0.03;
    /// A round costs about this many passes over the data. Iterating for as long is cheap.
    pub const PASSES_A_ROUND: usize = 2;
    /// An iteration has overheads, so a pass is taken to cost no more than this many.
    pub const MOST_ITERATIONS_A_PASS: usize = 40;
    /// Iterating on faint penalties counts as slow after no fewer iterations than this.
    pub const PATIENCE: u64 = 1000;
    /// A target of this many times the first violation is met at once, by any run that is stable.
    pub const ANY_VIOLATION: f64 = 4.0;
}

/// What counts as progress, and when a fit ends.
pub(super) mod control {
    /// A round has gained if it cuts the best error, or the best violation, to this share. Less
    /// than that may be the noise of a restart.
    pub const ERROR_GAIN: f64 = 0.7;
    pub const VIOLATION_GAIN: f64 = 0.5;
    /// It has crept downhill if the objective fell by this share of the best error, or of the
    /// floor.
    pub const CREEP: f64 = 1e-3;
    pub const CREEP_FLOOR: f64 = 1e-11;
    /// The rounds without gain after which to try something else, and to give up. One such round
    /// may be chance, and six leave each solver its tries.
    pub const STUCK: u32 = 2;
    pub const STALLED: u32 = 6;
    /// The rounds without gain that each kind of factorisation is allowed: few, since each is dear
    /// and differs from the last only by its start.
    pub const CHOLESKY_TRIES: u32 = 3;
    pub const ORTHOGONAL_TRIES: u32 = 2;
    /// The most rounds spent on the coefficients of a small fit that has passed.
    pub const POLISHES: usize = 2;
    /// Polishing stops at this many times the residual's rounding, below which a violation is
    /// noise.
    pub const POLISH_ROUNDINGS: f64 = 4.0;
    /// An objective may seem to rise by this share of itself, from the rounding of its long sum.
    pub const SUM_ROUNDING: f64 = 1e-11;
    /// And by this many times ρ·‖r‖, from the rounding ρ of the residual.
    pub const RESIDUAL_ROUNDINGS: f64 = 16.0;
}

/// The proximal Newton loop.
pub(super) mod newton {
    /// A step must gain this share of what its slope promises.
    pub const ARMIJO: f64 = 1e-4;
    /// The factors that shorten a step which does not. One that is still too long after a few
    /// halvings came from a Hessian that is nearly 0, and is cut faster.
    pub const SHORTENINGS: [f64; 16] =
        [0.5, 0.5, 0.5, 0.25, 0.25, 0.25, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.01, 0.01, 0.01, 0.01];
    /// A step has gained if it cuts the least violation to this share, or takes this share off the
    /// objective, which is well over the rounding of its sum.
    pub const GAIN: f64 = 0.7;
    pub const CREEP: f64 = 1e-9;
    /// Classes that barely overlap have little curvature, so a given violation leaves their
    /// coefficients looser. With an explicit Hessian, polishing goes on to this share of the usual.
    pub const FINER_POLISH: f64 = 1e-3;
    /// The steps without gain after which to give up. Each kind of step has then had two tries.
    pub const STALLED: u32 = 5;
    /// The most coordinates of an explicit Hessian: 128 MB, and a second to factorise.
    pub const LARGEST_EXPLICIT: f64 = 4000.0;
    /// The copies of it that are alive at once: the sums, their blocks, the result and a factor.
    pub const EXPLICIT_COPIES: f64 = 4.0;
    /// An explicit model goes to this share of the violation wanted, which costs next to nothing.
    pub const EXPLICIT_SHARE: f64 = 0.1;
    /// The products with it that a solve takes beside its factor.
    pub const SOLVE_PRODUCTS: f64 = 10.0;
    /// A new Hessian gains about this many digits in a step.
    pub const FRESH_DIGITS: f64 = 2.5;
    /// The iterations that a model is expected to need, until one has needed more.
    pub const USUAL_ITERATIONS: u64 = 100;
    /// What an iteration costs however small it is, in flops.
    pub const ITERATION_OVERHEAD: f64 = 1e5;
    /// The loss of one row and its intercept cost as much as reading this many entries.
    pub const READS_A_LOSS: f64 = 40.0;
    /// A GPU makes this many times the CPU's iterations while the host sums and factorises.
    pub const GPU_PATIENCE: u64 = 16;
    /// Scores that changed by under this many roundings say nothing of the Hessian.
    pub const LEAST_SECANT: f64 = 1e4;
}

/// Minimising a model whose Hessian is explicit.
pub(super) mod on_support {
    /// The share of the diagonal that is added, so that dependent columns have a factor. Rounding
    /// then parts equal columns by about ε over this.
    pub const DAMPING: f64 = 1e-10;
    /// It falls by this factor while it slows the solve, down to rounding, and rises by it if a
    /// factor fails.
    pub const DAMPING_FACTOR: f64 = 100.0;
    pub const LEAST_DAMPING: f64 = 1e-15;
    /// A coordinate with no curvature moves about this far, which the line search can still undo.
    pub const LONGEST_STEP: f64 = 1e12;
    /// One proximal step may be taken for this many coordinates: together they cost a few factors.
    pub const COLUMNS_A_STEP: usize = 16;
    /// They end at one that changes no more signs than this, which are cheaper to drop one by one.
    pub const FEW_CHANGES: usize = 2;
    /// The most rounds, and the most in a row that neither halve the violation nor drop a block.
    /// The Newton loop goes on from what they leave.
    pub const MOST_ROUNDS: usize = 50;
    pub const MOST_IDLE: u32 = 4;
    /// The halvings of a step that raises the model. A millionth of a step gains nothing.
    pub const MOST_HALVINGS: usize = 20;
}

/// The proximal step of a group.
pub(super) mod local_penalty {
    /// Newton steps for a group's length. Equal weights need one, and a few are usual.
    pub const SECULAR_STEPS: usize = 60;
}

/// A model as an inclusion.
pub(super) mod inclusion {
    /// A coordinate is scaled as if it had at least this curvature, so that f32 holds its scale.
    pub const LEAST_DIAGONAL: f64 = 1e-20;
    /// Past this a weight holds its block still in any case, and f32 can still square it.
    pub const LARGEST_WEIGHT: f64 = 1e18;
}

/// Keeping an explicit Hessian.
pub(super) mod explicit {
    /// A step whose curvature differs from the model's by more than this factor met a loss that is
    /// far from quadratic, or rounding, and updates nothing.
    pub const SECANT_RANGE: f64 = 10.0;
}

/// The dual point of unpenalised columns.
pub(super) mod dual_point {
    /// If a Newton step moves no predictor by this much, its linearised means are strictly inside
    /// their range, and so a minimum exists. Along a separating direction it moves some by 1.
    pub const SMALL_CHANGE: f64 = 0.25;
    /// A step is cleaned and tried as a separating direction if no row's loss rises by more than
    /// this share of its largest change.
    pub const NEARLY_MONOTONE: f64 = 1e-4;
}

/// The problem on a working set.
pub(super) mod subproblem {
    /// The share of the violation that one correction can reach in f32: some hundreds of roundings.
    pub const REACH_F32: f64 = 2e-5;
    /// The same in f64.
    pub const REACH_F64: f64 = 1e-13;
    /// A Hessian is reused while it has at most this many times the columns wanted.
    pub const MOST_SURPLUS: f64 = 1.5;
}

/// From one working set to the next.
pub(super) mod restriction {
    /// Spare columns, as a share of the working set, let one Hessian serve the next round or alpha.
    pub const SPARE: f64 = 0.2;
    /// The norm of the noise added to the last eigenvector, so that one on new columns can be
    /// found.
    pub const NOISE: f64 = 0.3;
    /// The iterations that even a well-conditioned fit needs.
    pub const USUAL_ITERATIONS: u64 = 12;
    /// The matrices of a working set's size that a factor keeps alive: the Gram matrix's store and
    /// the selection from it, the new rows, and the factor with its room to grow.
    pub const FACTOR_COPIES: f64 = 5.0;
}

/// The costs of iterating and of a factor, in flops of a matrix product.
pub(super) mod break_even {
    /// An iteration's vector passes cost this much for each column, and it costs this much to
    /// start.
    pub const ITERATION_A_COLUMN: f64 = 200.0;
    pub const ITERATION_OVERHEAD: f64 = 2e4;
    /// Along a path, a fit passes this often over the support's rows of the Gram matrix, in f64.
    pub const ROUNDS_A_FIT: f64 = 3.0;
    /// And this often over the factor, which is half a matrix: twice a round, and twice for each
    /// column that leaves.
    pub const SOLVES_A_FIT: f64 = 20.0;
    /// Under a ridge term, one factor serves about this many alphas.
    pub const FITS_A_FACTOR: f64 = 4.0;
    /// The first factor's cost is shared among at most this many fits, since the support grows.
    pub const MOST_FITS: f64 = 16.0;
    /// A working set is about this many times the support that it will have.
    pub const COLUMNS_A_MEMBER: f64 = 3.0;
}

/// Newton steps on the support.
pub(super) mod support {
    /// They go to this share of the violation wanted. They are nearly exact,
    /// so that seldom costs a round.
    pub const SPARE: f64 = 0.05;
    /// A violation under this many roundings of the residual is noise.
    pub const ROUNDINGS: f64 = 2.0;
    /// A round may always let in this many columns. More would mostly leave again at once.
    pub const FEWEST_ENTERING: usize = 8;
    /// Two ranks within this share of each other are those of equal columns.
    pub const TIE: f64 = 1e-7;
    /// A new factor of n columns costs as much as n/100 rounds.
    pub const COLUMNS_A_ROUND: usize = 100;
    /// And as much as taking out one column in this many.
    pub const SUPPORT_A_CHANGE: usize = 16;
    /// A factor serves while the ridge terms are within these multiples of its own. Steps are then
    /// too short, or too long by at most a quarter, and so still lower the objective.
    pub const RIDGE_RANGE: [f64; 2] = [0.1, 1.25];
    /// The most rounds, and the most in a row that neither halve the violation nor change the
    /// support. A support of thousands is found from nothing in about thirty.
    pub const MOST_ROUNDS: usize = 200;
    pub const MOST_IDLE: u32 = 4;
}

/// Scores from columns of the Gram matrix.
pub(super) mod covariance {
    /// With fewer rows a column, a product with the Gram matrix saves little over one with the
    /// data.
    pub const LEAST_ROWS_A_COLUMN: usize = 2;
    /// At most this many columns for each fit, counting at most this many fits. Even if all the
    /// columns enter, they then cost little more than the checks and the working sets would.
    pub const COLUMNS_A_FIT: usize = 5;
    pub const MOST_FITS: usize = 100;
    /// So few columns take two passes, which even one fit needs.
    pub const FEW_COLUMNS: usize = 32;
    /// For sparse data, this many columns cost about a hundred iterations.
    pub const SPARSE_COLUMNS: usize = 2000;
    /// The rows that are summed apart. Their operands stay in cache, and the rounding stays small.
    /// It is no power of two, so that the columns of a panel do not compete for the same cache
    /// lines.
    pub const PANEL_ROWS: usize = 2000;
    /// A symmetric product takes a panel in parts of this many rows, which stay in cache.
    pub const SYMMETRIC_ROWS: usize = 500;
    /// In multiply-adds for each row, a symmetric product of m columns costs m·(m/2 + `GATHERING`).
    /// A pass costs `PASS` for each column that is not held: a third over its own, for memory.
    pub const GATHERING: f64 = 24.0;
    pub const PASS: f64 = 32.0;
    /// The passes that a whole path is expected to need, before it has made any.
    pub const PASSES_A_PATH: f64 = 3.0;
    /// A pass takes a multiple of this many columns. Fewer would wait for memory.
    pub const BLOCK: usize = 24;
    /// On sparse data, finding the entries costs as much as the products of about this many.
    pub const SPARSE_BLOCK: usize = 64;
    /// It takes one for this many that are held, so that the passes are few.
    pub const HELD_A_NEW: usize = 10;
    /// They are ranked by the scores expected at this share of alpha: ten steps of a usual path.
    pub const HORIZON: f64 = 0.5;
    /// A fold's columns are found by a difference if it keeps this share of the weight. Below that
    /// its own rows are the fewer.
    pub const LEAST_TRAINED: f64 = 0.5;
}

/// The copy of columns of data that is stored by row.
pub(super) mod column_copy {
    /// It takes at most this share of the data's size.
    pub const LARGEST_SHARE: f64 = 0.5;
    /// The rows that are copied together, which fill one cache line of a column.
    pub const ROWS_AT_ONCE: usize = 8;
}

/// The form of the Hessian.
pub(super) mod forms {
    /// The most columns of a Gram matrix: 144 MB in f32.
    pub const GRAM_COLUMNS: usize = 6000;
    /// A Gram matrix of k columns costs about as much as k/12 evaluations on the columns
    /// themselves.
    pub const GRAM_RATE: u64 = 12;
    /// The whole Gram matrix of k columns costs about k/60 passes over the data, and saves about
    /// half a pass a fit.
    pub const COLUMNS_A_FIT: usize = 30;
    /// A sketch has this many rows for each column, is made from this many columns up, and lasts
    /// this many rounds. A smaller sample is too poor a Hessian, and beyond the other two the true
    /// Gram matrix is the cheaper.
    pub const SKETCH_ROWS: usize = 12;
    pub const SKETCH_COLUMNS: usize = 600;
    pub const SKETCH_ROUNDS: u32 = 14;
    /// The evaluations that any fit is expected to need.
    pub const LEAST_EVALUATIONS: u64 = 40;
    /// A sketch must leave at most one row in this many, or its extra rounds cost more than it
    /// saves.
    pub const LEAST_THINNING: u32 = 3;
    /// Columns that have left the working set are kept, up to this many in all.
    pub const STORED_COLUMNS: usize = GRAM_COLUMNS * 3 / 2;
    /// Each growth is a pass over the data, so it is topped up to the present size over this.
    pub const LEAST_GROWTH_DIVISOR: usize = 6;
    /// Sparse columns with this share of their rows filled are multiplied faster as dense ones.
    pub const DENSE_FROM: f64 = 0.15;
    /// With this many rows a column, a Gram matrix is always the cheaper form.
    pub const TALL: usize = 4;
    /// With more columns a row than this, a product with it reads about as much as one with the
    /// data.
    pub const MOST_COLUMNS_A_ROW: f64 = 1.5;
    /// A path iterates on a part of it, and so gains with this many.
    pub const MOST_COLUMNS_A_ROW_AHEAD: f64 = 4.0;
    /// The store and the selection from it take this many times a Gram matrix's size.
    pub const GRAM_COPIES: usize = 3;
    /// They must stay under the size of the data, or under these bytes, which no machine misses.
    pub const FREE_BYTES: usize = 1 << 24;
}

/// Building a Gram matrix.
pub(super) mod gram {
    /// The entries of the data that are gathered at a time: few enough to stay in cache for their
    /// products.
    pub const PANEL: usize = 1 << 20;
    /// But a product runs at full speed only on about this many rows.
    pub const LEAST_HEIGHT: usize = 256;
}

/// The path look-ahead.
pub(super) mod threads {
    /// A fold gets a thread from this many entries times fits: milliseconds, which repay its start.
    pub const LEAST_WORK: f64 = 5e5;
    /// A fold may hold this many times the data's size: a Gram matrix and copied columns.
    pub const WORKSPACE: f64 = 2.0;
    /// Folds side by side may take these bytes. Larger data keeps all threads busy on one fold.
    pub const MOST_BYTES: f64 = 2e9;
}

pub(super) mod rounded {
    /// A copy of fewer entries lies near the cores in f32 too.
    pub const LEAST_ENTRIES: usize = 1 << 20;
    /// The rounding of a column of norm 1. A round then still gains about three digits. Gaussian
    /// columns have a third of it.
    pub const LARGEST_ERROR: f64 = 1e-4;
}

pub(super) mod screening {
    /// The vectors that stand for a stretch's residuals. Their product with the data is as quick as
    /// reading it, and with fifty alphas they still clear most columns outside the supports.
    pub const BASIS: usize = 8;
    /// With no more points than twice that, the products that are saved would not repay the rest.
    pub const LEAST_POINTS: usize = 2 * BASIS + 1;
    /// Nor would they if over this share of the columns needed exact scores.
    pub const LARGEST_EXACT_SHARE: f64 = 0.5;
    /// An estimate is allowed this share of ‖r‖ for its rounding, which is far less.
    pub const ROUNDING: f64 = 1e-10;
    /// The paths whose bases share one pass over the data. Arithmetic bounds a wider product.
    pub const PATHS_A_PASS: usize = 8;
}

pub(super) mod look_ahead {
    /// The alphas that are solved ahead. Checking this many is bound by arithmetic, not by memory.
    pub const AHEAD: usize = 16;
    /// They reach down to this share of the last alpha. The scores say little of smaller ones.
    pub const REACH: f64 = 0.3;
    /// The spare columns that they are given, as a share of the working set.
    pub const SPARE: f64 = 0.1;
    /// How often guesses are solved and checked together. The second time mends nearly all.
    pub const ROUNDS: usize = 4;
    /// The bytes that a guess holds for each row and column, in its vectors and their bundles.
    pub const BYTES_A_LINE: usize = 48;
    /// Guesses may take half the data's size, or these bytes.
    pub const FREE_BYTES: usize = 1 << 27;
    /// A copy of more than this share of the columns would save too little.
    pub const LARGEST_COPY: f64 = 0.5;
    /// Under a tighter limit, each fit must spend only its own iterations.
    pub const LEAST_ITERATIONS: u64 = 10_000;
    /// Checking together takes two passes, so it pays only from this many alphas.
    pub const LEAST_ALPHAS: usize = 3;
    /// A guess aims at this share of the violation that should pass, since that is an estimate.
    pub const AIM: f64 = 0.5;
    /// And at no more than this share of the first violation, so that it is worth its check.
    pub const LEAST_DECREASE: f64 = 0.3;
}

/// FISTA on the part of a working set that moves.
pub(super) mod inner_set {
    /// A column joins if its expected score is over this share of its threshold.
    pub const NEAR: f64 = 0.97;
    /// The inertia is k/(k + LAG). A fit starts near its answer, so it may build up quickly.
    pub const LAG: f64 = 2.0;
    /// A step too long for the curvature that it met is shortened with this margin. One that was
    /// this many times too long has thrown the point far off, and the fit starts again.
    pub const MARGIN: f64 = 1.1;
    pub const UNSTABLE: f64 = 2.0;
    /// A move under this share of the point, in squares, is too near rounding to show a curvature.
    pub const LEAST_MOVE: f64 = 1e-9;
}

/// The work that a call is expected to take. The counts are those of the generated workloads.
pub(super) mod roads {
    /// A typical support is this share of the smaller side, and its working set this many times
    /// that.
    pub const SUPPORT_SHARE: f64 = 0.5;
    pub const COLUMNS_A_MEMBER: f64 = 2.0;
    /// The first of those for one fit, which is mostly at an alpha that keeps few columns.
    pub const LONE_SUPPORT_SHARE: f64 = 0.1;
    /// A sparse entry costs as much as this many dense ones.
    pub const SPARSE_COST: f64 = 4.0;
    /// The passes over the data and the iterations of one fit from 0.
    pub const LONE_PASSES: f64 = 6.0;
    pub const LONE_ITERATIONS: f64 = 200.0;
    /// For each fit of a path: its checks, its iterations on the CPU, and those of its Newton
    /// steps.
    pub const CHECKS_A_FIT: f64 = 1.2;
    pub const PATH_ITERATIONS: f64 = 25.0;
    pub const NEWTON_ITERATIONS: f64 = 100.0;
    /// The iterations and readbacks of one stretch on a GPU, and the dispatches of one iteration.
    pub const BATCH_ITERATIONS: f64 = 100.0;
    pub const READBACKS_A_STRETCH: f64 = 9.0;
    pub const BATCH_DISPATCHES: f64 = 5.0;
    /// A logistic or Poisson stretch takes this many times those iterations, as the rows differ in
    /// curvature. Newton's method on the CPU evaluates the loss this often for each fit.
    pub const LINK_SLOWNESS: f64 = 3.0;
    pub const LOSSES_A_FIT: f64 = 3.0;
}

/// Many fits at once on a GPU.
pub(super) mod batch {
    /// A stretch has up to this many alphas of each lane. It shares one start and one working set,
    /// so a longer one iterates more for each. A shorter one costs the host more passes.
    pub const MOST_ALPHAS: usize = 64;
    /// The most folds times mixes. Each holds a design and a stretch of guesses on the host.
    pub const MOST_LANES: usize = 32;
    /// The folds' Gram matrices take no more than the data would, or than these bytes.
    pub const GRAM_BYTES: usize = 1 << 28;
    /// How often a stretch is solved and checked. Each time gains four digits or so.
    pub const ROUNDS: usize = 5;
    /// The curvature of a loss that is not quadratic may fall along a path, and a step size never
    /// grows by itself. So each solve begins from this share of the last curvature.
    pub const CURVATURE_DECAY: f64 = 0.7;
    /// The iterations between two readbacks. The fewest repay a screening of all the columns.
    pub const FEWEST_ITERATIONS: u64 = 10;
    pub const MOST_ITERATIONS: u64 = 256;
    /// A run is this many times as long as the last rate asks, since rates fall.
    pub const SURPLUS: f64 = 1.2;
    /// A stretch has stalled at this multiple of the age at which its residual last halved, and
    /// this many iterations more.
    pub const STALL_FACTOR: u64 = 3;
    pub const STALL_ITERATIONS: u64 = 500;
    /// After this many iterations of one stretch, Newton steps on the CPU would have been faster.
    pub const PATIENCE: u64 = 4000;
    /// A column joins with the violators if its score is within this share of its threshold.
    pub const MARGIN: f64 = 0.07;
    /// The working set may always grow by this many columns: a few tiles.
    pub const LEAST_GROWTH: usize = 256;
}

/// Approaching a small alpha in steps.
pub(super) mod continuation {
    /// Steps are taken where a score is this many times its ℓ₁ weight. A usual path spans less.
    pub const FAR: f64 = 1e4;
    /// The ratio of one step's ℓ₁ weight to the next: few steps, yet each keeps the support small.
    pub const STRIDE: f64 = 30.0;
}

/// The corrections of a named method.
pub(super) mod named {
    /// One correction is asked to cut the violation to between these shares of it: no more than its
    /// digits allow, and enough to show a gain.
    pub const GAINS: [f64; 2] = [1e-6, 0.1];
    /// The first of those in f32, where the gradient is not affine and the solver cannot refine.
    pub const GAIN_F32: f64 = 1e-3;
    /// One that leaves more than this share has met rounding.
    pub const STALLED: f64 = 0.5;
}

/// The violation at which a point should pass.
pub(super) mod quality {
    /// The largest of many violations is taken to be at most this many times their root mean
    /// square.
    pub const PEAK: f64 = 8.0;
    /// Without a ridge term the gap is taken to be at most this many times ‖z‖₁ times a violation.
    pub const GAP_A_VIOLATION: f64 = 6.0;
    /// Faint columns aim at the tolerance times the gradient at 0, or times this if that is
    /// smaller.
    pub const LEAST_GRADIENT: f64 = 1e-3;
}

/// After a test has failed.
pub(super) mod verify {
    /// After a failed test, aim at this share of what would just pass it.
    pub const AIM: f64 = 0.3;
}

/// Bounds on a column's residual scale.
pub(super) mod residual_scale {
    /// A sum over some rows bounds sⱼ from below. One row in this many, those of largest residual,
    /// settles nearly every column for a small part of a pass, and the second sample most of the
    /// rest.
    pub const SAMPLED: [usize; 2] = [32, 4];
    /// Fewer rows than this say little of a column.
    pub const LEAST_SAMPLE: usize = 16;
}

/// QR or conjugate gradients.
pub(super) mod projection {
    /// A factorisation is cheap if it takes no more flops than this, or than this many passes. That
    /// is about what conjugate gradients need on well-conditioned columns.
    pub const CHEAP_FLOPS: f64 = 2e8;
    pub const CHEAP_PASSES: f64 = 15.0;
    /// The most entries of a factor, 256 MiB, and the copies of it that are alive at once.
    pub const LARGEST_FACTOR: f64 = (1 << 25) as f64;
    pub const FACTOR_COPIES: f64 = 5.0;
    /// Conjugate gradients that only check a point may always take this many passes.
    pub const LEAST_PASSES: u64 = 1000;
    /// With a factor for preconditioner they take one step, and up to this many if rounding asks.
    pub const REFINEMENTS: u64 = 5;
}

/// The active-set method.
pub(super) mod active_set {
    /// The changes of the active set allowed for each column. Two or three are usual.
    pub const CHANGES_A_COLUMN: usize = 20;
    /// Each takes a factorisation. Beyond the first few, they may cost this much: some seconds.
    pub const LEAST_CHANGES: usize = 10;
    pub const MOST_FLOPS: f64 = 1e11;
    /// A slope or a fall this far below its terms is rounding.
    pub const NEGLIGIBLE: f64 = 1e-10;
}

/// The triangular factor.
pub(super) mod factor {
    /// The rows that are made dense at a time: enough for fast products, and few enough for the
    /// cache.
    pub const PANEL_ROWS: usize = 256;
}

/// The Cholesky factor.
pub(super) mod cholesky {
    /// The columns between two looks at the time limit: enough for fast products.
    pub const BLOCK: usize = 96;
}

/// Householder QR.
pub(super) mod qr {
    /// The reflectors that are applied together, as matrix products.
    pub const BLOCK: usize = 32;
}

/// Evaluating the loss.
pub(super) mod design {
    /// From this many predictors, one pass for them all is faster than a pass for each.
    pub const LEAST_BUNDLED: usize = 3;
}

/// Sums of a loss over the rows.
pub(super) mod response {
    /// An exponential and a logarithm take as long as reading this many entries.
    pub const READS_A_ROW: usize = 16;
    /// The rows that are evaluated and then summed together, while they are in cache.
    pub const BLOCK: usize = 512;
}

/// The intercepts of a loss that is not quadratic.
pub(super) mod intercept {
    /// A Newton step this long changes no curvature by more than a factor e, so the loss falls.
    pub const SAFE_STEP: f64 = 0.5;
    /// The passes over the rows. Doubling steps cross 1e9 in 30, and a few such runs find any root.
    pub const MOST_PASSES: usize = 500;
    /// Rows that are all fitted exactly have no curvature. This keeps a step finite.
    pub const LEAST_PIVOT: f64 = 1e-150;
}

/// Sparse columns with a large mean.
pub(super) mod recentre {
    /// A mean of this many deviations costs four bits, and leaves under 1% of the column empty.
    pub const LARGE_MEAN: f64 = 16.0;
}

/// The grid of alphas.
pub(super) mod fitter {
    /// No alpha makes a ridge 0, so its grid starts where that of this l1_ratio would, as in
    /// glmnet.
    pub const RIDGE_L1_RATIO: f64 = 1e-3;
    /// A bound on any score. One is at most the root of the rows, unless the weights differ widely.
    pub const LARGEST_SCORE: f64 = 1e12;
}

/// The grid of a cross-validation.
pub(super) mod search {
    /// The alphas that one extension adds: a decade at the default grid's spacing.
    pub const EXTENSION: usize = 33;
    /// A bound on the extensions. A ridge on columns whose units differ by 1e18 needs about 40.
    pub const MOST_EXTENSIONS: usize = 60;
    /// A ridge grid starts where each column's ridge term is at least this many times its square.
    pub const HEAVY_RIDGE: f64 = 10.0;
}

/// The held-out errors of many fits together.
pub(super) mod held_out {
    /// The rows and the fits of one product, which then stays in cache.
    pub const PANEL_ROWS: usize = 256;
    pub const POINTS_AT_ONCE: usize = 128;
}

/// Whether a cross-validation curve has passed its minimum.
pub(super) mod extension {
    /// A curve is still falling if its last step took off this share of the error. Over the default
    /// grid's steps of 7% in alpha, under 0.02% of the error is then left to gain.
    pub const FALLING: f64 = 1e-5;
    /// An outlook counts if it promises this share less than the least error so far.
    pub const WORTHWHILE: f64 = 1e-3;
    /// A curve is level if its last decade lies within this share of its least error.
    pub const LEVEL: f64 = 0.01;
    /// An error this far below the first is that of rounding y to f64.
    pub const EXACT: f64 = 1e-26;
    /// Classes count as separated once this share of the deviance is left, where glmnet stops too.
    pub const SEPARATED: f64 = 1e-3;
    /// A penalty no longer matters under this share of a score's noise, or of a unit column's
    /// square.
    pub const NEGLIGIBLE: f64 = 0.1;
}

/// Looking at the time limit.
pub(super) mod deadline {
    /// The work between two looks, in flops of a matrix product: a few hundredths of a second.
    pub const BETWEEN_LOOKS: f64 = 5e8;
    /// An allocation under this size is not worth a collective.
    pub const SMALL_BYTES: f64 = (64 << 20) as f64;
}
