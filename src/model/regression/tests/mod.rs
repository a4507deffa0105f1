mod asymmetric;
mod families;
mod logistic;
mod ranks;
