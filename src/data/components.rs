//! Finds each node's components among the names of columns.

use std::collections::{BTreeSet, HashMap};

use crate::error::{Result, bad_input, require};
use crate::{Warning, limits, text};

const SEPARATORS: [char; 6] = ['.', '_', '-', '/', ':', ' '];

/// The names that a prompt looks for.
const USUAL: [&str; 19] = [
    "x",
    "y",
    "z",
    "vx",
    "vy",
    "vz",
    "ax",
    "ay",
    "az",
    "px",
    "py",
    "pz",
    "lat",
    "lon",
    "latitude",
    "longitude",
    "north",
    "east",
    "down",
];

/// The nodes of some columns.
pub struct Grouped {
    pub nodes: Vec<String>,
    /// For each component, each node's column.
    pub columns: Vec<Vec<usize>>,
    /// The columns that are no component.
    pub unused: Vec<usize>,
}

/// The node in a name such as `a.x`, `a_X`, `a[x]`, `a1x`, `x_a` or `x1`.
fn node_by_form<'a>(name: &'a str, component: &str) -> Option<&'a str> {
    let is_component = |part: &str| part.eq_ignore_ascii_case(component);
    let bare = name.strip_suffix([']', ')']).unwrap_or(name);
    let as_suffix = || {
        let (node, end) = bare.split_at_checked(bare.len().checked_sub(component.len())?)?;
        // One separator sets the component off. Another before it belongs to the name, as in `A-.x`.
        let open = node.trim_end_matches(['[', '(']);
        let trimmed = open.trim_end();
        let mark = trimmed
            .chars()
            .next_back()
            .filter(|last| SEPARATORS.contains(last) && open == node);
        let trimmed = mark.map_or(trimmed, |mark| trimmed.trim_end_matches(mark).trim_end());
        let is_set_off = trimmed != node || node.ends_with(char::is_numeric);
        (is_component(end) && is_set_off).then_some(trimmed)
    };
    let as_prefix = || {
        let (start, node) = name.split_at_checked(component.len())?;
        let trimmed = node.trim_start_matches(SEPARATORS);
        let is_set_off = trimmed != node || node.starts_with(char::is_numeric);
        (is_component(start) && is_set_off).then_some(trimmed)
    };
    as_suffix()
        .or_else(as_prefix)
        .filter(|node| !node.is_empty())
}

/// The node whose `component` this column is. A unit in brackets may follow the name.
pub fn node_of<'a>(column: &'a str, component: &str) -> Option<&'a str> {
    node_by_form(without_unit(column), component).or_else(|| node_by_form(column, component))
}

/// Whether a column holds this `component`, of a node that its name or its file gives.
pub fn is_named(column: &str, component: &str) -> bool {
    node_of(column, component).is_some() || without_unit(column).eq_ignore_ascii_case(component)
}

pub fn without_unit(name: &str) -> &str {
    let inner = name.strip_suffix([']', ')']);
    let parts = inner.and_then(|inner| inner.rsplit_once(['[', '(']));
    parts.map_or(name, |(name, _)| name.trim_end())
}

fn check(components: &[String]) -> Result<()> {
    limits::check(
        "components",
        components.len(),
        limits::COMPONENTS,
        "name fewer",
    )?;
    for (k, component) in components.iter().enumerate() {
        let is_new = |other: &String| !other.eq_ignore_ascii_case(component);
        require!(
            !component.is_empty() && components[..k].iter().all(is_new),
            "`{}` is empty or named twice; give a list such as x,y",
            text::excerpt(component)
        );
    }
    Ok(())
}

/// Groups the columns at these `places`. Every node must have every component.
pub fn group(names: &[String], places: &[usize], components: &[String]) -> Result<Grouped> {
    check(components)?;
    let (mut nodes, mut unused) = (Vec::<&str>::new(), Vec::new());
    let mut found: HashMap<&str, Vec<Option<usize>>> = HashMap::new();
    for &place in places {
        let readings = (components.iter().enumerate())
            .filter_map(|(k, component)| Some((k, node_of(&names[place], component)?)));
        // Of `x` and `vel_x`, the longer one is meant. Of a suffix and a prefix, the suffix is.
        let rank = |&(_, node): &(usize, &str)| (!names[place].starts_with(node), node.len());
        let Some((k, node)) = readings.min_by_key(rank) else {
            unused.push(place);
            continue;
        };
        nodes.extend((!found.contains_key(node)).then_some(node));
        let columns = found.entry(node).or_insert(vec![None; components.len()]);
        if let Some(other) = columns[k].replace(place) {
            return Err(bad_input!(
                "{} are both the {} of `{}`; leave one out with --columns",
                text::list(&[&names[other], &names[place]]),
                text::excerpt(&components[k]),
                text::excerpt(node)
            ));
        }
    }
    let of_component = |(k, component): (usize, &String)| {
        let component = text::excerpt(component);
        require!(
            found.values().any(|columns| columns[k].is_some()),
            "no column is named like NAME.{component} or NAME_{component}; the columns are {}",
            text::list(names)
        );
        let column = |node: &&str| {
            found[node][k].ok_or_else(|| {
                bad_input!(
                    "the node `{}` has no column for {component}; add one, leave the node out \
                     with --columns, or name fewer components",
                    text::excerpt(node)
                )
            })
        };
        nodes.iter().map(column).collect()
    };
    Ok(Grouped {
        columns: (components.iter().enumerate().map(of_component)).collect::<Result<_>>()?,
        nodes: nodes.into_iter().map(String::from).collect(),
        unused,
    })
}

/// A warning if several nodes share several of the usual components.
pub fn prompt(names: &[String]) -> Option<Warning> {
    let nodes_of = |component: &str| -> BTreeSet<&str> {
        let nodes = names.iter().filter_map(|name| node_of(name, component));
        nodes.collect()
    };
    let nodes = USUAL.map(nodes_of);
    let most = nodes.iter().rev().max_by_key(|nodes| nodes.len())?;
    let shared = USUAL.iter().zip(&nodes).filter(|(_, nodes)| *nodes == most);
    let components: Vec<&str> = shared.map(|(&component, _)| component).collect();
    (most.len() > 1 && components.len() > 1).then(|| {
        let message = format!(
            "the columns look like the components {} of {} nodes, but each was taken for a node \
             of its own; if they share one network, give --components {}",
            components.join(", "),
            most.len(),
            components.join(",")
        );
        Warning::new("components", message)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_component_is_set_off_from_its_node() {
        for name in [
            "a1.x", "a1_X", "a1[x]", "a1 (x)", "a1x", "x_a1", "a1/x [m]", "a1__x", "a1 - x",
            "X.a1 (m)",
        ] {
            assert_eq!(node_of(name, "x"), Some("a1"), "{name}");
        }
        assert_eq!(
            [node_of("A-.x", "x"), node_of("A-[x]", "x")],
            [Some("A-"); 2]
        );
        for name in ["a1_vx", "max", "xenon", "x", "_x", "é"] {
            assert_eq!(node_of(name, "x"), None, "{name}");
        }
    }
}
