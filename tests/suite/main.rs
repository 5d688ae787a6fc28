//! End-to-end tests, in one binary so that it is linked once.

mod bad_input;
mod formulations;
mod joint;
mod knowledge;
mod paper;
mod reference_cases;
mod simulation;
mod support;
