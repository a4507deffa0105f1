//! The catalogue of matrix-free maps: one file each, and one line here.
//!
//! The problem file, Python, the shaders, the self-test and the property tests all read this list.

pub(crate) mod definition;
mod shear;

use self::definition::MapDefinition;

macro_rules! catalogue {
    ($($file:ident,)*) => {
        $(mod $file;)*
        pub(crate) static CATALOGUE: &[&MapDefinition] = &[$(&$file::DEFINITION),*];
    };
}

catalogue! {
    identity,
    gradient,
    convolution,
    radon,
}

pub(crate) fn named(name: &str) -> Option<&'static MapDefinition> {
    CATALOGUE.iter().copied().find(|definition| definition.name == name)
}
