//! A value with a time of its own.

#[derive(Clone, Copy)]
pub struct Reading {
    pub time: f64,
    pub value: f64,
}
