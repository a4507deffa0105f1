// The search for the τ with Σ clamp(heightᵢ − τ, 0, cap) = total, a round at a time.
//
// The sum is not convex in τ, so Newton's steps are kept in a bracket, and give way to bisection if
// they do not halve the miss. Once τ is known to its own rounding it becomes the origin, and the
// search goes on from there, so the total keeps its digits however large the entries are.
const MOST_BRACKET_ROUNDS = 3u * DIGITS;
// The rounding of a sum or a step, with a margin.
const SETTLED = 8.0 * PRECISION;

fn advance_bracket(b: Block, before: Search, gathered: Partial) -> Search {
    let total = argument(b, 0u, 0u);
    let cap = argument(b, 1u, 0u);
    let mean = total / real(b.size);
    let any_miss = 2.0 * real(b.size) * cap;
    var s = before;
    s.rounds += 1u;
    if before.rounds == 0u {
        s.high = 2.0 * (gathered.top + cap);
        s.low = -s.high;
        s.value = gathered.sums.y / real(b.size) - mean;
        s.above = any_miss;
        return s;
    }
    let miss = gathered.sums.x - total;
    if miss > 0.0 { s.low = s.value; } else { s.high = s.value; }
    let step = miss / max(gathered.sums.y, real(1));
    let is_inside = gathered.sums.y > 0.0 && s.value + step >= s.low && s.value + step <= s.high;
    let is_met = abs(miss) <= SETTLED * total;
    let is_newton = is_inside && (is_met || abs(miss) <= before.above);
    let move_by = select(between(s.low, s.high, mean) - s.value, step, is_newton);
    let is_rounding = abs(move_by) <= SETTLED * abs(s.value);
    s.above = select(any_miss, abs(miss) / 2.0, is_newton);
    s.done = u32(is_met || (is_rounding && s.height != 0.0) || s.rounds >= MOST_BRACKET_ROUNDS);
    if is_rounding && s.height == 0.0 {
        s.height = s.value;
        s.low -= s.value;
        s.high -= s.value;
        s.value = real(0);
    }
    if is_newton {
        s.value += step;
    } else if !is_met {
        s.value = between(s.low, s.high, mean);
    }
    return s;
}
