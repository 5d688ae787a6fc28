//! `topoinfer analyze`.

use std::path::PathBuf;

use clap::Args;

use super::output_args::OutputArgs;
use super::{start_workers, warn};
use crate::output::export::{self, Exports};
use crate::{Report, Result, Solution, read};

const EXAMPLES: &str = "\
Examples:
  topoinfer analyze fit.json --push leader --report response.html
  topoinfer analyze fit.json -o model.mat";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct AnalyzeArgs {
    /// A result that solve wrote as .json
    #[arg(value_name = "RESULT")]
    result: PathBuf,
    /// The node whose push is followed [default: the one that leads]
    #[arg(long, value_name = "NODE")]
    push: Option<String>,
    /// Write .json (all of it), .csv (the response), or .npz or .mat (the state-space form); may be
    /// repeated
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
    #[command(flatten)]
    common: OutputArgs,
}

impl AnalyzeArgs {
    pub fn run(self) -> Result<()> {
        start_workers(self.common.threads)?;
        let (of_analysis, of_system) =
            Exports::split(&self.output, export::ANALYSIS, export::STATE_SPACE)?;
        self.common
            .check(&self.output, [&self.result].into_iter())?;
        let solution = Solution::read(&self.result)?;
        let analysis = (solution.analyze(self.push.as_deref()))
            .map_err(|error| error.at(read::shown(&self.result)))?;
        let printed = self
            .common
            .format
            .print(&analysis, |out| write!(out, "{analysis}"));
        warn(&analysis.warnings);
        of_analysis.write(&analysis)?;
        if !of_system.is_empty() {
            of_system.write(&solution.state_space()?)?;
        }
        self.common
            .report(|| Report::of_analysis(&analysis))
            .and(printed)
    }
}
