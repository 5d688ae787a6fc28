//! What the user can say about how to read a file.

use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use topoinfer_solvers::Matrix;
use wildmatch::WildMatch;

use crate::error::{Result, require};
use crate::{Observations, Problem, text};

/// The character between the whole and the fractional part of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// What a row of empty cells between the data means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum EmptyRows {
    /// Nothing: the rows around it are consecutive steps
    Skip,
    /// A step at which every value is missing
    Gap,
}

/// How to read data files. Whatever is not set is told from the file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, Args)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The nodes to use: names, or globs with * and ?, comma-separated; "quoted" ones count as they are
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub columns: Vec<String>,
    /// Each row is a node; =false says that each column is, however many there are
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", action = ArgAction::Set)]
    pub transpose: Option<bool>,
    /// The first row holds names; =false says that it holds data
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", action = ArgAction::Set)]
    pub header: Option<bool>,
    /// Lines to skip at the top of a text file
    #[arg(long, value_name = "COUNT")]
    pub skip_lines: Option<usize>,
    /// What separates cells: a character, tab or space
    #[arg(long, value_name = "CHARACTER")]
    pub delimiter: Option<String>,
    /// The encoding of a text file that is not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The decimal mark
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<DecimalMark>,
    /// Further words or numbers that mean a missing value, comma-separated
    #[arg(
        long,
        value_name = "WORDS",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    /// The time column, by name or number from 1; none makes every numeric column a node
    #[arg(long, value_name = "COLUMN")]
    pub time_column: Option<String>,
    /// Take rows as consecutive steps, whatever their times
    #[arg(long)]
    pub ignore_time: bool,
    /// The step of the grid that the times are put on, such as 0.1, 50ms or 10min
    #[arg(long, value_name = "DURATION", conflicts_with = "ignore_time")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<String>,
    /// Each file, or each sheet of a workbook, is one node, named after it; they are joined by time
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub file_per_node: bool,
    /// The column that says which run a row belongs to; none if there is none
    #[arg(long, value_name = "COLUMN")]
    pub run_column: Option<String>,
    /// Each row is one value: time, node, value
    #[arg(long)]
    pub long: bool,
    /// In long format, the column of node names
    #[arg(long, value_name = "COLUMN")]
    pub node_column: Option<String>,
    /// In long format, the column of values
    #[arg(long, value_name = "COLUMN")]
    pub value_column: Option<String>,
    /// What a row of empty cells means in a file without times
    #[arg(long, value_name = "MEANING")]
    pub empty_rows: Option<EmptyRows>,
    /// The sheet of an .xlsx file
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// The variable of a .mat or .npz file
    #[arg(long, value_name = "NAME")]
    pub variable: Option<String>,
    /// The true network, as an edge list or a matrix with targets as rows; used for metrics only
    #[arg(long, value_name = "FILE")]
    pub truth: Option<PathBuf>,
}

impl ReadOptions {
    /// The entries of `columns`, with those joined again that a comma within quotes has split.
    fn patterns(&self) -> Vec<String> {
        let mut patterns: Vec<String> = Vec::new();
        for piece in &self.columns {
            let is_open = |last: &&mut String| {
                last.trim_start().starts_with('"') && last.matches('"').count() == 1
            };
            match patterns.last_mut().filter(is_open) {
                Some(open) => *open += &format!(",{piece}"),
                None => patterns.push(piece.clone()),
            }
        }
        patterns
            .iter()
            .map(|pattern| pattern.trim().into())
            .collect()
    }

    /// The positions of the names that `columns` selects, in their own order.
    pub(super) fn select(&self, names: &[String]) -> Result<Vec<usize>> {
        let mut selected = vec![self.columns.is_empty(); names.len()];
        for pattern in &self.patterns() {
            let glob = WildMatch::new(pattern);
            let quoted = pattern
                .strip_prefix('"')
                .and_then(|rest| rest.strip_suffix('"'));
            let matching: Vec<usize> = (0..names.len())
                .filter(|&j| {
                    quoted.map_or_else(|| glob.matches(&names[j]), |name| name == names[j])
                })
                .collect();
            require!(
                !matching.is_empty(),
                "--columns: no column matches `{}`; {}",
                text::excerpt(pattern),
                text::suggestion(pattern, names)
            );
            matching.into_iter().for_each(|j| selected[j] = true);
        }
        Ok((0..names.len()).filter(|&j| selected[j]).collect())
    }

    /// Applies the options to a problem file, which has its own layout and so can only lose nodes.
    pub(super) fn narrow(&self, mut problem: Problem) -> Result<Problem> {
        let applicable = Self {
            columns: self.columns.clone(),
            truth: self.truth.clone(),
            ..Self::default()
        };
        require!(
            *self == applicable,
            "of the reading flags only --columns and --truth apply to a problem file; put others in its `read` block"
        );
        if self.columns.is_empty() {
            return Ok(problem);
        }
        let (names, runs) = problem.observations.into_parts();
        let kept = self.select(&names)?;
        let cut =
            |matrix: &Matrix| Matrix::from_fn(matrix.rows(), kept.len(), |t, k| matrix[t][kept[k]]);
        problem.observations = Observations::new(
            kept.iter().map(|&j| names[j].clone()).collect(),
            runs.iter().map(cut).collect(),
        )?;
        // Dropped nodes become inputs, so of the truth only the edges among the rest still hold.
        let kept_names: std::collections::HashSet<&str> =
            kept.iter().map(|&j| names[j].as_str()).collect();
        problem.truth = problem
            .truth
            .map(|truth| truth.edges_among(&names, |name| kept_names.contains(name)));
        Ok(problem)
    }
}
