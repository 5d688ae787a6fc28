//! Filters and Gaussian algebra on columns of numbers. Nothing here knows of nodes.

pub mod autoregression;

pub mod evidence;
pub mod factor;
pub mod gram;
pub mod input;
pub mod kalman;
pub mod lanes;
pub mod peak;
pub mod process;
pub mod shift;
pub mod signal;
pub mod smoother;
pub mod spectrum;
pub mod spike_and_slab;
pub mod truncation;
