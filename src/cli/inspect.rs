//! `topoinfer inspect`.

use std::path::PathBuf;

use clap::Args;

use super::output_args::FormatArg;
use super::warn;
use crate::output::export::{self, Exports};
use crate::output::file;
use crate::{Problem, ReadOptions, Result};

const EXAMPLES: &str = "\
Examples:
  topoinfer inspect log.csv
  topoinfer inspect robots/*.csv --file-per-node --components x,y -o clean.csv";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct InspectArgs {
    /// The recordings, as solve takes them
    #[arg(required = true, value_name = "DATA")]
    paths: Vec<PathBuf>,
    /// Write the clean table as .csv, or as a .json problem file; may be repeated
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
    /// Take the readings as they are
    #[arg(long)]
    no_cleaning: bool,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten, next_help_heading = "Reading")]
    read: ReadOptions,
}

impl InspectArgs {
    pub fn run(self) -> Result<()> {
        let exports = Exports::new(&self.output, export::PROBLEM)?;
        let mut problem = Problem::read(&self.paths, &self.read)?;
        problem.settings.cleaning = self
            .no_cleaning
            .then_some(false)
            .or(problem.settings.cleaning);
        file::check_outputs(&self.output, &problem.files)?;
        let inspection = problem.inspect()?;
        let printed = self
            .format
            .print(&inspection, |out| write!(out, "{inspection}"));
        warn(&inspection.warnings);
        if !exports.is_empty() {
            exports.write(&problem.cleaned()?)?;
        }
        printed
    }
}
