//! The dynamics of a solution in words.

use crate::text::{count, short_number};
use crate::{Kind, NoiseLevels, Solution, stats};

impl Solution {
    /// A line such as "delays of 2 to 4 steps; rows leak"; `None` for the paper's model.
    pub(crate) fn describe_dynamics(&self) -> Option<String> {
        let kinds = self.dynamics.iter().map(|&kind| self.describe_kind(kind));
        let noise = self.noise.and_then(describe_noise).map(String::from);
        let parts: Vec<String> = kinds.chain(noise).collect();
        (!parts.is_empty()).then(|| parts.join("; "))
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
