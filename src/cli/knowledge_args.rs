//! The flags for what is known beforehand.

use std::path::PathBuf;

use clap::Args;

use super::setting;
use crate::error::{Result, bad_input};
use crate::{EdgeBound, Known, Link};

#[derive(Args)]
#[command(next_help_heading = "What is known")]
pub struct KnowledgeArgs {
    /// Edges that do not exist, as 'a->b', comma-separated
    #[arg(long, value_name = "EDGES", value_delimiter = ',', value_parser = link)]
    forbid: Vec<Link>,
    /// Edges that exist, as 'a->b', comma-separated
    #[arg(long, value_name = "EDGES", value_delimiter = ',', value_parser = link)]
    require: Vec<Link>,
    /// Limits on weights, as 'a->b=0.1..0.3'; either end may be left out
    #[arg(long, value_name = "BOUNDS", value_delimiter = ',', value_parser = bound)]
    bound: Vec<EdgeBound>,
    /// An edge list (columns source and target) of the only edges that may exist
    #[arg(long, value_name = "FILE")]
    pub candidates: Option<PathBuf>,
    /// Nodes that have no input, comma-separated
    #[arg(long, value_name = "NODES", value_delimiter = ',')]
    undriven: Vec<String>,
    /// Known onsets of single nodes, as 'a=7', comma-separated
    #[arg(long, value_name = "ONSETS", value_delimiter = ',', value_parser = onset)]
    known_onset: Vec<(String, usize)>,
}

fn link(word: &str) -> Result<Link> {
    let ends = word.split_once("->").or_else(|| word.split_once('→'));
    let (source, target) =
        ends.ok_or_else(|| bad_input!("write an edge as 'source->target', in quotes"))?;
    Ok(Link::new(source.trim(), target.trim()))
}

fn bound(word: &str) -> Result<EdgeBound> {
    let parts = word
        .rsplit_once('=')
        .and_then(|(edge, range)| Some((edge, range.split_once("..")?)));
    let (edge, (min, max)) =
        parts.ok_or_else(|| bad_input!("write a bound as 'source->target=MIN..MAX'"))?;
    let end = |word: &str| (!word.trim().is_empty()).then(|| setting(word)).transpose();
    Ok(EdgeBound::new(link(edge)?, end(min)?, end(max)?))
}

fn onset(word: &str) -> Result<(String, usize)> {
    let (node, step) = word
        .rsplit_once('=')
        .ok_or_else(|| bad_input!("write an onset as NODE=STEP"))?;
    Ok((node.trim().into(), setting(step)?))
}

impl KnowledgeArgs {
    pub fn known(&self) -> Result<Option<Known>> {
        let known = Known {
            forbidden: self.forbid.clone(),
            required: self.require.clone(),
            bounds: self.bound.clone(),
            candidates: self.candidates.as_deref().map(Link::read_all).transpose()?,
            undriven: self.undriven.clone(),
            onsets: self.known_onset.iter().cloned().collect(),
        };
        Ok((known != Known::default()).then_some(known))
    }
}
