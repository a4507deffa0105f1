// The precision of the iteration, on adapters that have f64.
alias real = f64;

fn is_finite(value: real) -> bool {
    return abs(value) <= 1.7e308lf;
}
