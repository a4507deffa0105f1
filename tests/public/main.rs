//! The library and the program, as users see them.

mod endings;
mod inclusions;
mod methods;
mod models;
mod programmes;
mod regression;
mod support;
