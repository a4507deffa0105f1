//! The library and the program, as users see them.

mod endings;
mod hard_cases;
mod imaging;
mod inclusions;
mod large_dense;
mod layers;
mod maps;
mod methods;
mod models;
mod nearest;
#[cfg(feature = "cli")]
mod program;
mod programmes;
mod qp;
mod regression;
mod resolvents;
mod restatements;
mod scikit_learn;
mod sparse_finish;
mod support;

/// The numbers in a JSON value, at any depth.
fn numbers(value: &serde_json::Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap()],
        |items| items.iter().flat_map(numbers).collect(),
    )
}
