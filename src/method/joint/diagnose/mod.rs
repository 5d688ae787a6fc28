//! How far the model fails the data, and what that does to the probabilities.

pub mod bagging;
pub mod misfit;

pub mod excluded_terms;
pub mod plain;
