//! The catalogue of resolvents: one file each, and one line here.
//!
//! The problem file, Python, the shaders, the self-test and the property tests all read this list.

mod shifted_group_l2;

use super::definition::Definition;

macro_rules! catalogue {
    ($($file:ident,)*) => {
        $(mod $file;)*
        pub(crate) static CATALOGUE: &[&Definition] = &[$(&$file::DEFINITION),*];
    };
}

catalogue! {
    free,
    l1,
    elastic_net,
    group_l2,
    huber,
    bounds,
    nonnegative,
    ball,
    l1_ball,
    simplex,
    hyperplane,
    halfspace,
    second_order_cone,
    upper_triangular_ones,
}

/// The catalogue, and then the resolvents that only the models use.
pub(crate) fn with_internal() -> impl Iterator<Item = &'static Definition> {
    CATALOGUE.iter().copied().chain([&shifted_group_l2::DEFINITION])
}

pub(crate) fn named(name: &str) -> Option<&'static Definition> {
    CATALOGUE.iter().copied().find(|definition| definition.name == name)
}
