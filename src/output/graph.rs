//! The reported network in graph formats. Edges run from source to target.

use std::collections::{HashMap, HashSet};
use std::io::{Result, Write};

use super::edge_fields::{self, Field, Label};
use super::markup::{escape, is_forbidden};
use super::solution_tables::is_doubtful;
use crate::{Edge, Solution, text};

/// Something that holds of the whole graph.
struct Attribute {
    key: &'static str,
    /// Its type in GraphML.
    kind: &'static str,
    value: String,
}

fn graph_attributes(solution: &Solution) -> Vec<Attribute> {
    let attribute = |key, kind, value: Option<String>| {
        let value = value.filter(|value| !value.is_empty())?;
        Some(Attribute { key, kind, value })
    };
    let step = solution.time_step.as_ref();
    let attributes = [
        attribute("dynamics", "string", Some(edge_fields::kinds(solution))),
        attribute("components", "string", Some(solution.components.join(" "))),
        attribute("findings", "string", solution.describe_dynamics()),
        attribute(
            "time_step",
            "double",
            step.map(|step| format!("{:?}", step.length)),
        ),
        attribute(
            "time_unit",
            "string",
            step.and_then(|step| step.unit.clone()),
        ),
    ];
    attributes.into_iter().flatten().collect()
}

/// An id for each node's name, which is the name itself wherever XML can hold it.
struct Ids<'a>(HashMap<&'a str, String>);

impl<'a> Ids<'a> {
    fn new(solution: &'a Solution) -> Self {
        let names = || solution.nodes.iter().chain(&solution.exogenous);
        let spell = |character: char| match is_forbidden(character) {
            true => format!("<U+{:04X}>", u32::from(character)),
            false => character.into(),
        };
        let mut taken: HashSet<String> = names().cloned().collect();
        let mut changed = HashMap::new();
        for name in names().filter(|name| name.contains(is_forbidden)) {
            let mut id: String = name.chars().map(spell).collect();
            // Another node may have the spelling for its name.
            while !taken.insert(id.clone()) {
                id.push('_');
            }
            changed.insert(name.as_str(), id);
        }
        Self(changed)
    }

    fn of(&'a self, name: &'a str) -> &'a str {
        self.0.get(name).map_or(name, String::as_str)
    }
}

fn declare(out: &mut dyn Write, key: &str, domain: &str, kind: &str) -> Result<()> {
    writeln!(
        out,
        r#"  <key id="{key}" for="{domain}" attr.name="{key}" attr.type="{kind}"/>"#
    )
}

pub fn graphml(out: &mut dyn Write, solution: &Solution) -> Result<()> {
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(
        out,
        r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#
    )?;
    let (attributes, fields) = (graph_attributes(solution), edge_fields::fields(solution));
    for Attribute { key, kind, .. } in &attributes {
        declare(out, key, "graph", kind)?;
    }
    declare(out, "self_weight", "node", "double")?;
    for field in &fields {
        declare(out, field.key, "edge", "double")?;
    }
    let labels = edge_fields::labels(solution);
    for label in &labels {
        declare(out, label.key, "edge", "string")?;
    }
    if !solution.exogenous.is_empty() {
        declare(out, "exogenous", "node", "boolean")?;
    }
    writeln!(out, r#"  <graph edgedefault="directed">"#)?;
    for Attribute { key, value, .. } in &attributes {
        writeln!(out, r#"    <data key="{key}">{}</data>"#, escape(value))?;
    }
    let ids = Ids::new(solution);
    for (i, name) in solution.nodes.iter().enumerate() {
        writeln!(
            out,
            r#"    <node id="{}"><data key="self_weight">{:?}</data></node>"#,
            escape(ids.of(name)),
            solution.weights[i][i]
        )?;
    }
    for name in &solution.exogenous {
        let id = escape(ids.of(name));
        writeln!(
            out,
            r#"    <node id="{id}"><data key="exogenous">true</data></node>"#
        )?;
    }
    for edge in edge_fields::all_edges(solution) {
        write!(
            out,
            r#"    <edge source="{}" target="{}">"#,
            escape(ids.of(&edge.source)),
            escape(ids.of(&edge.target))
        )?;
        for Field { key, of } in &fields {
            if let Some(value) = of(edge) {
                write!(out, r#"<data key="{key}">{value:?}</data>"#)?;
            }
        }
        for Label { key, of } in &labels {
            if let Some(words) = of(solution, edge) {
                write!(out, r#"<data key="{key}">{}</data>"#, escape(&words))?;
            }
        }
        writeln!(out, "</edge>")?;
    }
    writeln!(out, "  </graph>\n</graphml>")
}

fn quote(text: &str) -> String {
    let escaped = text.replace('\\', "\\\\").replace('"', "\\\"");
    format!("\"{}\"", escaped.replace('\n', "\\n"))
}

pub fn dot(out: &mut dyn Write, solution: &Solution) -> Result<()> {
    // Graphviz copies names into the SVG that it draws.
    let ids = Ids::new(solution);
    writeln!(out, "digraph network {{")?;
    for Attribute { key, value, .. } in graph_attributes(solution) {
        // As the graph's label, the findings are drawn under it.
        let key = if key == "findings" { "label" } else { key };
        writeln!(out, "  {key}={};", quote(&value))?;
    }
    for (names, shape) in [(&solution.nodes, ""), (&solution.exogenous, ", shape=box")] {
        for id in names.iter().map(|name| ids.of(name)) {
            // Graphviz reads entities in a label, so its ampersands need one of their own.
            let label = quote(&id.replace('&', "&amp;"));
            writeln!(out, "  {} [label={label}{shape}];", quote(id))?;
        }
    }
    let (fields, labels) = (edge_fields::fields(solution), edge_fields::labels(solution));
    for edge in edge_fields::all_edges(solution) {
        let (source, target) = (quote(ids.of(&edge.source)), quote(ids.of(&edge.target)));
        let mut attributes = dot_attributes(solution, edge, &fields);
        for Label { key, of } in &labels {
            attributes.extend(of(solution, edge).map(|words| format!("{key}={}", quote(&words))));
        }
        writeln!(out, "  {source} -> {target} [{}];", attributes.join(", "))?;
    }
    writeln!(out, "}}")
}

fn dot_attributes(solution: &Solution, edge: &Edge, fields: &[Field]) -> Vec<String> {
    let mut changes = edge_fields::changes_of(solution, edge).peekable();
    let mut label = text::significant(changes.peek().map_or(edge.weight, |first| first.before), 3);
    for change in changes {
        label += &format!(" then {}", text::significant(change.after, 3));
    }
    if let Some(delay) = edge.delay {
        label += &format!(", delay {}", text::short_number(delay));
    }
    let mut attributes = vec![format!("label=\"{label}\"")];
    for field in fields {
        // `weight` means something else to Graphviz, and must be a whole number there.
        let key = if field.key == "weight" {
            "influence"
        } else {
            field.key
        };
        attributes.extend((field.of)(edge).map(|value| format!("{key}=\"{value:?}\"")));
    }
    if is_doubtful(edge) {
        attributes.push("style=dashed".into());
    }
    if edge.link_probability.is_some() {
        attributes.push("dir=none".into());
    }
    if edge.weight < 0.0 {
        attributes.push("arrowhead=tee, color=\"#cc79a7\"".into());
    }
    attributes
}
