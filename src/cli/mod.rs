//! The command line: arguments and progress only.

mod knowledge_args;
mod method_args;
mod progress;
mod simulate;
mod solve;

use std::io::Write;
use std::num::NonZeroU8;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::error::{Error, Result, bad_input};
use crate::{Warning, json};

const EXAMPLES: &str = "\
Examples:
  topoinfer simulate -o problem.json
  topoinfer solve problem.json
  topoinfer solve run1.csv run2.csv --method two-stage --constraint simplex

Exit codes: 0 done, 1 no trustworthy answer, 2 bad input or usage.";

/// Recovers who influences whom in a network from noisy recordings, under unknown inputs.
///
/// The model is x[t+1] = W x[t] + u[t] and y = x + noise. W[i][j] is the influence of source j on
/// target i. A recording has one row a step and one column a node.
#[derive(Parser)]
#[command(name = "topoinfer", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Estimate the network from a problem file or from recordings
    Solve(Box<solve::SolveArgs>),
    /// Write a simulated problem file, with its truth
    Simulate(simulate::SimulateArgs),
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// For a person
    Text,
    /// Only JSON on standard output
    Json,
}

/// Flags of every command that computes.
#[derive(Args)]
struct CommonArgs {
    /// What to print
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// The number of worker threads [default: one for each core]
    #[arg(long, value_name = "COUNT")]
    threads: Option<NonZeroU8>,
}

impl CommonArgs {
    fn start_workers(&self) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, |count| count.get().into()));
        pool.build_global().map_err(|error| bad_input!("cannot start the workers: {error}; lower --threads"))
    }
}

/// Runs the command that the process was given.
pub fn run() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Solve(args) => args.run(),
        Command::Simulate(args) => args.run(),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    tell(&format!("error: {error}"));
    ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
}

/// Unlike `eprintln!`, this does not panic when standard error is closed.
fn tell(line: &str) {
    let _ = writeln!(std::io::stderr(), "{}", crate::text::shortened(line, 4000));
}

fn warn(warnings: &[Warning]) {
    warnings.iter().for_each(|warning| tell(&format!("warning [{}]: {}", warning.code, warning.message)));
}

/// Reads a flag as its key in a file would be read; commas make a list.
fn setting<T: serde::de::DeserializeOwned>(word: &str) -> Result<T> {
    json::from_value(json::scalar_or_list(word))
}
