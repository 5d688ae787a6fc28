//! What a row is: a sum of terms plus noise. Nothing here searches.

pub mod clock;
pub mod continuous;
pub mod design;
pub mod dynamics;
pub mod kinds;
pub mod noise;
pub mod powers;
pub mod record;
mod regressors;
pub mod robust_weights;
pub mod rough;
mod rough_fit;
pub mod row;
mod row_noise;
mod sensors;
pub mod shared;
pub mod states;
pub mod term;
pub mod update;
pub mod whitening;
pub mod within;
