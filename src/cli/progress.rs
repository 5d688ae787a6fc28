//! A progress bar with the time left, on a terminal only.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use topoinfer_solvers::Model;

use super::signals;
use crate::output::models::ModelFolder;
use crate::{Observer, Result};

/// Short work shows no bar at all.
const PATIENCE: Duration = Duration::from_millis(500);

/// Draws progress on standard error, and saves models if it has a folder.
pub struct Progress {
    bar: ProgressBar,
    began: Instant,
    shown: std::sync::Once,
    folder: Option<ModelFolder>,
}

impl Progress {
    pub fn new(folder: Option<ModelFolder>) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left");
        let bar = ProgressBar::hidden()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self {
            bar,
            began: Instant::now(),
            shown: std::sync::Once::new(),
            folder,
        }
    }
}

impl Observer for Progress {
    fn interrupted(&self) -> bool {
        signals::interrupted()
    }

    fn begin(&self, task: &str, total: usize) {
        self.bar.reset();
        self.bar.set_length(total as u64);
        self.bar.set_message(task.to_owned());
    }

    fn advance(&self, units: usize) {
        if self.began.elapsed() > PATIENCE {
            // This target draws nothing unless standard error is a terminal.
            self.shown
                .call_once(|| self.bar.set_draw_target(ProgressDrawTarget::stderr()));
        }
        self.bar.inc(units as u64);
    }

    fn model(&self, stage: &str, nodes: &[usize], model: &Model) -> Result<()> {
        self.folder
            .iter()
            .try_for_each(|folder| folder.model(stage, nodes, model))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
