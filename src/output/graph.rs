//! The reported network in graph formats. Edges run from source to target.

use std::collections::HashMap;
use std::io::{Result, Write};

use super::markup::escape;
use super::solution_tables::is_doubtful;
use crate::{Solution, text};

pub fn graphml(out: &mut dyn Write, solution: &Solution) -> Result<()> {
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(
        out,
        r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#
    )?;
    for (key, domain) in [
        ("self_weight", "node"),
        ("weight", "edge"),
        ("probability", "edge"),
        ("std_error", "edge"),
    ] {
        writeln!(
            out,
            r#"  <key id="{key}" for="{domain}" attr.name="{key}" attr.type="double"/>"#
        )?;
    }
    writeln!(out, r#"  <graph edgedefault="directed">"#)?;
    for (i, name) in solution.nodes.iter().enumerate() {
        writeln!(
            out,
            r#"    <node id="{}"><data key="self_weight">{:?}</data></node>"#,
            escape(name),
            solution.weights[i][i]
        )?;
    }
    for edge in &solution.edges {
        write!(
            out,
            r#"    <edge source="{}" target="{}">"#,
            escape(&edge.source),
            escape(&edge.target)
        )?;
        for (key, value) in [
            ("weight", Some(edge.weight)),
            ("probability", edge.probability),
            ("std_error", edge.std_error),
        ] {
            value
                .into_iter()
                .try_for_each(|value| write!(out, r#"<data key="{key}">{value:?}</data>"#))?;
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
    let quoted: HashMap<&str, String> = solution
        .nodes
        .iter()
        .map(|name| (name.as_str(), quote(name)))
        .collect();
    writeln!(out, "digraph network {{")?;
    // Graphviz reads entities in a label, so its ampersands need one of their own.
    solution.nodes.iter().try_for_each(|name| {
        writeln!(
            out,
            "  {} [label={}];",
            quoted[name.as_str()],
            quote(&name.replace('&', "&amp;"))
        )
    })?;
    for edge in &solution.edges {
        // `weight` means something else to Graphviz, and must be a whole number there.
        let (source, target, label) = (
            &quoted[edge.source.as_str()],
            &quoted[edge.target.as_str()],
            text::significant(edge.weight, 3),
        );
        let style = if is_doubtful(edge) {
            ", style=dashed"
        } else {
            ""
        };
        writeln!(
            out,
            "  {source} -> {target} [label=\"{label}\", influence=\"{:?}\"{style}];",
            edge.weight
        )?;
    }
    writeln!(out, "}}")
}
