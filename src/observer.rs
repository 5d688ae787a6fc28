//! Watching long work.

use topoinfer_solvers::Model;

use crate::Result;

/// Hears of progress and of the models that are solved. Methods may be called from any thread.
pub trait Observer: Sync {
    /// A task of `total` units starts, and replaces the one before.
    fn begin(&self, _task: &str, _total: usize) {}

    /// More units of the current task are done.
    fn advance(&self, _units: usize) {}

    /// Whether a study should stop starting trials, and return those that it has finished.
    fn interrupted(&self) -> bool {
        false
    }

    /// `model` is about to be solved for `stage`; its rows belong to these node indices.
    /// An error stops the method.
    fn model(&self, _stage: &str, _nodes: &[usize], _model: &Model) -> Result<()> {
        Ok(())
    }
}

/// The observer that ignores everything.
impl Observer for () {}
