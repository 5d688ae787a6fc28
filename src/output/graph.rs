//! The reported network in graph formats. Edges run from source to target.

use std::collections::{HashMap, HashSet};
use std::io::{Result, Write};

use super::edge_fields::{self, Field};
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
    fn new(names: &'a [String]) -> Self {
        let spell = |character: char| match is_forbidden(character) {
            true => format!("<U+{:04X}>", u32::from(character)),
            false => character.into(),
        };
        let mut taken: HashSet<String> = names.iter().cloned().collect();
        let mut changed = HashMap::new();
        for name in names.iter().filter(|name| name.contains(is_forbidden)) {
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
    writeln!(out, r#"  <graph edgedefault="directed">"#)?;
    for Attribute { key, value, .. } in &attributes {
        writeln!(out, r#"    <data key="{key}">{}</data>"#, escape(value))?;
    }
    let ids = Ids::new(&solution.nodes);
    for (i, name) in solution.nodes.iter().enumerate() {
        writeln!(
            out,
            r#"    <node id="{}"><data key="self_weight">{:?}</data></node>"#,
            escape(ids.of(name)),
            solution.weights[i][i]
        )?;
    }
    for edge in &solution.edges {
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
        writeln!(out, "</edge>")?;
    }
    writeln!(out, "  </graph>\n</graphml>")
}

pub fn dot(out: &mut dyn Write, solution: &Solution) -> Result<()> {
    let quote = |name: &str| {
        format!(
            "\"{}\"",
            name.replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('\n', "\\n")
        )
    };
    // Graphviz copies names into the SVG that it draws.
    let ids = Ids::new(&solution.nodes);
    let quoted: HashMap<&str, String> = solution
        .nodes
        .iter()
        .map(|name| (name.as_str(), quote(ids.of(name))))
        .collect();
    writeln!(out, "digraph network {{")?;
    for Attribute { key, value, .. } in graph_attributes(solution) {
        // As the graph's label, the findings are drawn under it.
        let key = if key == "findings" { "label" } else { key };
        writeln!(out, "  {key}={};", quote(&value))?;
    }
    // Graphviz reads entities in a label, so its ampersands need one of their own.
    solution.nodes.iter().try_for_each(|name| {
        writeln!(
            out,
            "  {} [label={}];",
            quoted[name.as_str()],
            quote(&ids.of(name).replace('&', "&amp;"))
        )
    })?;
    let fields = edge_fields::fields(solution);
    for edge in &solution.edges {
        let (source, target) = (&quoted[edge.source.as_str()], &quoted[edge.target.as_str()]);
        writeln!(
            out,
            "  {source} -> {target} [{}];",
            dot_attributes(edge, &fields)
        )?;
    }
    writeln!(out, "}}")
}

fn dot_attributes(edge: &Edge, fields: &[Field]) -> String {
    let mut label = text::significant(edge.weight, 3);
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
    if edge.weight < 0.0 {
        attributes.push("arrowhead=tee, color=\"#cc79a7\"".into());
    }
    attributes.join(", ")
}
