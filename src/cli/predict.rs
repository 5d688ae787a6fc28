//! `topoinfer predict`.

use std::path::PathBuf;

use clap::Args;

use super::output_args::OutputArgs;
use super::{start_workers, warn};
use crate::output::export::{self, Exports};
use crate::{Problem, ReadOptions, Report, Result, Solution};

const EXAMPLES: &str = "\
Examples:
  topoinfer solve monday.csv -o fit.json
  topoinfer predict fit.json tuesday.csv --horizon 10 --report forecasts.html";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct PredictArgs {
    /// A result that solve wrote as .json
    #[arg(value_name = "RESULT")]
    result: PathBuf,
    /// The recordings, as solve takes them; nodes are matched by name
    #[arg(required = true, value_name = "DATA")]
    paths: Vec<PathBuf>,
    /// How many steps ahead to forecast, up to 1000
    #[arg(long, value_name = "STEPS", default_value_t = 1)]
    horizon: usize,
    /// Take the readings as they are: sentinels, held values and wrapped angles too
    #[arg(long)]
    no_cleaning: bool,
    /// Write the result: .json (all of it) or .csv (a row for each reading); may be repeated
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
    #[command(flatten)]
    common: OutputArgs,
    #[command(flatten, next_help_heading = "Reading")]
    read: ReadOptions,
}

impl PredictArgs {
    pub fn run(self) -> Result<()> {
        start_workers(self.common.threads)?;
        let exports = Exports::new(&self.output, export::PREDICTION)?;
        let solution = Solution::read(&self.result)?;
        let mut problem = Problem::read(&self.paths, &solution.reading_options(&self.read))?;
        problem.settings.cleaning = self
            .no_cleaning
            .then_some(false)
            .or(problem.settings.cleaning);
        (self.common).check(&self.output, problem.files.iter().chain([&self.result]))?;
        let prediction = solution.predict(&problem, self.horizon)?;
        let printed = self
            .common
            .format
            .print(&prediction, |out| write!(out, "{prediction}"));
        warn(&prediction.warnings);
        exports.write(&prediction)?;
        self.common
            .report(|| Report::of_prediction(&prediction, &problem))
            .and(printed)
    }
}
