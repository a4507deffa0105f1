//! The catalogue of resolvents: one file each, and one line here.
//!
//! The problem file, Python, the shaders, the self-test and the property tests all read this list.

mod shifted_group_l2;

use super::curved_kink;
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
    sparse_group,
    sorted_l1,
    linf,
    nuclear_norm,
    total_variation,
    huber,
    pinball,
    hinge,
    kullback_leibler,
    entropy,
    log_barrier,
    bounds,
    nonnegative,
    ball,
    l1_ball,
    simplex,
    capped_simplex,
    hyperplane,
    halfspace,
    affine_set,
    second_order_cone,
    rotated_cone,
    exponential_cone,
    power_cone,
    semidefinite_cone,
    monotone_matrix,
    upper_triangular_ones,
}

/// The catalogue, and then the resolvents that only the models use.
pub(crate) fn with_internal() -> impl Iterator<Item = &'static Definition> {
    CATALOGUE.iter().copied().chain([&shifted_group_l2::DEFINITION, &curved_kink::DEFINITION])
}

pub(crate) fn named(name: &str) -> Option<&'static Definition> {
    CATALOGUE.iter().copied().find(|definition| definition.name == name)
}
