//! The dynamics of a solution in words.

use crate::text::{count, short_number};
use crate::{Cycle, Explanation, Kind, NoiseLevels, Solution, json, stats};

const CYCLES_NAMED: usize = 3;
/// Each unit of time, in seconds.
const UNITS: [(&str, f64); 5] = [
    ("ms", 1e-3),
    ("s", 1.0),
    ("min", 60.0),
    ("h", 3600.0),
    ("d", 86_400.0),
];

/// Such as "a, b and c".
fn enumerate(parts: &[String]) -> String {
    match parts {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => parts.concat(),
    }
}

/// In the largest unit of which it has about two or more, so that a day is 24 h.
fn describe_period(time: f64, unit: Option<&str>) -> String {
    let seconds = UNITS
        .iter()
        .find(|known| Some(known.0) == unit)
        .map(|known| time * known.1);
    let suited = UNITS
        .iter()
        .rev()
        .find(|known| seconds > Some(1.9 * known.1));
    match seconds.zip(suited) {
        Some((seconds, (name, length))) => format!("{} {name}", short_number(seconds / length)),
        None => format!("{} {}", short_number(time), unit.unwrap_or("time units")),
    }
}

impl Explanation {
    /// Such as "no links, with leak and cycle (weight 0.41)".
    pub(crate) fn describe(&self) -> String {
        let network = match self.edges {
            0 => "no links".into(),
            edges => format!("a network of {}", count(edges, "edge")),
        };
        let kinds: Vec<String> = self.dynamics.iter().map(json::name_of).collect();
        let kinds = (!kinds.is_empty()).then(|| format!(" with {}", enumerate(&kinds)));
        format!(
            "{network}{} (weight {:.2})",
            kinds.unwrap_or_default(),
            self.weight
        )
    }
}

impl Solution {
    /// A line such as "delays of 2 to 4 steps; rows leak"; `None` for the paper's model.
    pub(crate) fn describe_dynamics(&self) -> Option<String> {
        if self.edges.is_empty() && !self.explanations.is_empty() {
            return Some(self.describe_no_links());
        }
        let kinds = self.dynamics.iter().map(|&kind| self.describe_kind(kind));
        let noise = self.noise.and_then(describe_noise).map(String::from);
        let parts: Vec<String> = kinds.chain(noise).collect();
        (!parts.is_empty()).then(|| parts.join("; "))
    }

    fn describe_no_links(&self) -> String {
        let cause = |&kind: &Kind| match kind {
            Kind::Trend => Some("a trend".into()),
            Kind::Cycle | Kind::Common => Some(self.describe_kind(kind)),
            _ => None,
        };
        let mut causes = vec![match self.dynamics.contains(&Kind::Nonlinear) {
            true => "its own non-linear course".to_owned(),
            false => "its own course".to_owned(),
        }];
        causes.extend((!self.exogenous_edges.is_empty()).then(|| "logged inputs".to_owned()));
        causes.extend(self.dynamics.iter().filter_map(cause));
        format!("no links: each node follows {}", enumerate(&causes))
    }

    fn describe_cycles(&self) -> String {
        let period = |cycle: &Cycle| match (cycle.period_time, &self.time_step) {
            (Some(time), Some(step)) => describe_period(time, step.unit.as_deref()),
            _ => format!("{} steps", short_number(cycle.period)),
        };
        let mut periods: Vec<String> = self.cycles.iter().take(CYCLES_NAMED).map(period).collect();
        periods.extend((self.cycles.len() > CYCLES_NAMED).then(|| "more".into()));
        match periods.len() {
            0 => "no cycle that stands out".into(),
            1 => format!("a cycle of {}", periods[0]),
            _ => format!("cycles of {}", enumerate(&periods)),
        }
    }

    fn describe_kind(&self, kind: Kind) -> String {
        match kind {
            Kind::Delay => self.describe_delays(),
            Kind::Inertia => "nodes have inertia".into(),
            Kind::Leak => "rows leak".into(),
            Kind::Signed => match self.edges.iter().filter(|edge| edge.weight < 0.0).count() {
                0 => "weights may be negative, but none is".into(),
                negative => count(negative, "negative edge"),
            },
            Kind::Saturation => "links saturate".into(),
            Kind::Phase => "states are angles".into(),
            Kind::Nonlinear => "nodes are non-linear".into(),
            Kind::Trend => "trends".into(),
            Kind::Cycle => self.describe_cycles(),
            Kind::Instant => "sources act at once".into(),
            Kind::Common if self.shared_inputs.len() > 1 => {
                format!("{} common disturbances", self.shared_inputs.len())
            }
            Kind::Common => "a common disturbance".into(),
            Kind::Continuous => "continuous time, so weights are rates per step".into(),
        }
    }

    fn describe_delays(&self) -> String {
        let delays = self.edges.iter().map(|edge| edge.delay.unwrap_or(0.0));
        let (least, most) = stats::extent(delays).unwrap_or_default();
        if most == 0.0 {
            return "edges may be late, but none is".into();
        }
        let span = |scale: f64| {
            let (from, to) = (short_number(least * scale), short_number(most * scale));
            if from == to {
                to
            } else if least == 0.0 {
                format!("up to {to}")
            } else {
                format!("{from} to {to}")
            }
        };
        let steps = if most == 1.0 { "step" } else { "steps" };
        let time = self.time_step.as_ref().map(|step| {
            let unit = step.unit.as_deref().unwrap_or("time units");
            format!(" ({} {unit})", span(step.length))
        });
        format!(
            "delays of {} {steps}{}",
            span(1.0),
            time.unwrap_or_default()
        )
    }
}

fn describe_noise(noise: NoiseLevels) -> Option<&'static str> {
    match (noise.rough, noise.heavy_tails) {
        (true, true) => Some("rough inputs with outliers"),
        (true, false) => Some("rough inputs"),
        (false, true) => Some("outliers"),
        (false, false) => None,
    }
}
