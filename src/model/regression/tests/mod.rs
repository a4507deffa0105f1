mod asymmetric;
mod families;
mod ranks;
