//! Names what a model leaves unexplained.
