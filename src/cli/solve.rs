//! `topoinfer solve`.

use std::path::PathBuf;

use clap::Args;

use super::method_args::MethodArgs;
use super::progress::Progress;
use super::{CommonArgs, Format, warn};
use crate::output::models::ModelFolder;
use crate::output::{file, json, terminal};
use crate::{Problem, ReadOptions, Result};

#[derive(Args)]
pub struct SolveArgs {
    /// One JSON problem file, or data files with one run each
    #[arg(required = true, value_name = "INPUT")]
    paths: Vec<PathBuf>,
    /// Write each model that is solved into this new folder, as a conic program in JSON
    #[arg(long, value_name = "FOLDER")]
    save_models: Option<PathBuf>,
    #[command(flatten)]
    common: CommonArgs,
    #[command(flatten)]
    method: MethodArgs,
    #[command(flatten, next_help_heading = "Reading")]
    read: ReadOptions,
}

impl SolveArgs {
    pub fn run(self) -> Result<()> {
        self.common.start_workers()?;
        let changes = self.method.settings()?;
        let problem = Problem::read(&self.paths, &self.read)?;
        let folder =
            self.save_models.map(|path| ModelFolder::create(&path, problem.observations.nodes())).transpose()?;
        let solution = problem.solve_with(&changes, &Progress::new(folder))?;
        file::print(|out| match self.common.format {
            Format::Text => terminal::solution(out, &solution, &problem.observations),
            Format::Json => json::write(out, &solution),
        })?;
        warn(&solution.warnings);
        Ok(())
    }
}
