//! The data as the solver sees it.

pub(crate) mod column_copy;
pub(crate) mod design;
pub(crate) mod intercept;
pub(crate) mod moments;
mod null_model;
pub(crate) mod pack;
mod pack_sparse;
mod predictors;
pub(crate) mod recentre;
pub(crate) mod response;
pub(crate) mod screening;
mod together;
