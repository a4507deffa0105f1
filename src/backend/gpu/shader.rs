//! Shader modules, put together from the files in `shaders/`.

use crate::operator::custom::{Role, Wgsl};

/// Threads in a workgroup, as in `shaders/group.wgsl`.
pub(crate) const LANES: usize = 64;

/// Kernels that are compiled together.
#[derive(Clone, Copy)]
pub(crate) struct Module {
    name: &'static str,
    /// Its files, joined.
    body: &'static str,
}

/// The module named after its last file.
macro_rules! module {
    ([$($shared:literal),*], $name:literal) => {
        Module {
            name: $name,
            body: concat!(
                include_str!("../../../shaders/state.wgsl"),
                include_str!("../../../shaders/group.wgsl"),
                $(include_str!(concat!("../../../shaders/", $shared, ".wgsl")),)*
                include_str!(concat!("../../../shaders/", $name, ".wgsl")),
            ),
        }
    };
}

impl Module {
    pub(crate) const UPDATE: Self = module!(["iteration", "reduce", "sum", "partials"], "update");
    pub(crate) const DECIDE: Self = module!(["iteration", "reduce", "partials"], "decide");
    pub(crate) const DENSE: Self = module!(["product", "reduce", "sum"], "dense");
    pub(crate) const PARTS: Self = module!(["product", "reduce", "sum", "partials"], "parts");
    pub(crate) const SPARSE: Self = module!(["product", "reduce", "sum", "partials"], "sparse");
    pub(crate) const STENCIL: Self = module!(["product"], "stencil");
    pub(crate) const GATHER: Self = module!([], "gather");
    pub(crate) const SEPARABLE: Self = module!(["resolve"], "separable");
    pub(crate) const BLOCKS: Self = module!(["resolve", "reduce", "partials"], "blocks");
    pub(crate) const SCAN: Self = module!(["resolve"], "scan");
    pub(crate) const STREAM: Self = module!([], "stream");

    const ALL: [Self; 11] = [
        Self::UPDATE,
        Self::DECIDE,
        Self::DENSE,
        Self::PARTS,
        Self::SPARSE,
        Self::STENCIL,
        Self::GATHER,
        Self::SEPARABLE,
        Self::BLOCKS,
        Self::SCAN,
        Self::STREAM,
    ];

    pub(super) fn source(self, is_f64: bool) -> String {
        in_precision(self.body, is_f64)
    }
}

/// A whole module in one precision. The body comes first and keeps its line numbers.
pub(super) fn in_precision(body: &str, is_f64: bool) -> String {
    match is_f64 {
        true => format!("enable wgpu_f64; {body}\n{}", include_str!("../../../shaders/f64.wgsl")),
        false => format!("{body}\n{}", include_str!("../../../shaders/f32.wgsl")),
    }
}

/// Stand-ins for a user's WGSL: B(x) = c·(x reversed), and the resolvent of x − c.
pub(crate) const SAMPLE_FORWARD: &str =
    "fn forward(i: u32) -> real {\n    return data(0u) * input(size() - 1u - i);\n}";
pub(crate) const SAMPLE_RESOLVENT: &str = "fn resolvent(i: u32, lambda: real) -> real {\n    \
     return (input(i) + lambda * data(0u)) / (1.0 + lambda);\n}";

/// The name and source of every f32 module as a device gets it, with those around a user's WGSL.
pub(crate) fn f32_modules() -> Vec<(&'static str, String)> {
    let around = |source: &str, role| in_precision(&Wgsl::new(source).kernel(role), false);
    let custom = [
        ("custom_forward", around(SAMPLE_FORWARD, Role::Forward)),
        ("custom_resolvent", around(SAMPLE_RESOLVENT, Role::Resolvent)),
    ];
    Module::ALL.iter().map(|module| (module.name, module.source(false))).chain(custom).collect()
}
