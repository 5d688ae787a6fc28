//! End-to-end tests, in one binary so that it is linked once.

mod any_bytes;
mod bad_input;
mod cleaning;
mod containers;
mod dynamics;
mod experiments;
mod extending;
mod formulations;
mod granger;
mod joint;
mod knowledge;
mod layouts;
mod limits;
mod logs;
mod paper;
mod reading;
mod reference_cases;
mod released;
mod safe_writing;
mod simulated_dynamics;
mod simulation;
mod studies;
mod support;
mod times;
mod warnings;
mod writing;
