//! The data as the solver sees it.

pub(crate) mod design;
pub(crate) mod moments;
pub(crate) mod pack;
pub(crate) mod recentre;
pub(crate) mod response;
