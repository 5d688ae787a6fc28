//! Watching long work.

use topoinfer_solvers::Model;

use crate::error::{Error, Result};

/// Hears of progress and of the models that are solved. Methods may be called from any thread.
pub trait Observer: Sync {
    /// A task of `total` units starts, and replaces the one before.
    fn begin(&self, _task: &str, _total: usize) {}

    /// More units of the current task are done.
    fn advance(&self, _units: usize) {}

    /// Whether the work should stop. A solve or a benchmark then ends with [`Error::Interrupted`],
    /// and a study returns the trials that it has finished. It is asked often, so keep it quick.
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

/// Hears only whether to stop, for work that is part of a larger task.
pub(crate) struct Silent<'a>(pub &'a dyn Observer);

impl Observer for Silent<'_> {
    fn interrupted(&self) -> bool {
        self.0.interrupted()
    }
}

/// An error if the observer asks to stop.
pub(crate) fn go_on(observer: &dyn Observer) -> Result<()> {
    if observer.interrupted() {
        Err(Error::Interrupted)
    } else {
        Ok(())
    }
}
