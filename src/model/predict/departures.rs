//! From the alarms of one recorded run to its departures.

use super::result::{Cause, Departure};
use crate::model::System;
use crate::model::run::{Alarm, Rival};

/// A node's alarms belong to one departure while fewer steps than this lie between them.
const QUIET: usize = 100;

/// An error in a source's reading enters a listener by the link's weight. The listener's own error
/// may be this many times that, and this many of its scales more.
const PASSED_ON: f64 = 1.5;
const OWN_NOISE: f64 = 3.5;

#[derive(Clone, Copy)]
pub struct NodeAlarm {
    pub node: usize,
    pub component: usize,
    pub alarm: Alarm,
}

/// Joins each node's alarms that follow each other. The first gives the start and the cause.
fn episodes(mut alarms: Vec<NodeAlarm>) -> Vec<NodeAlarm> {
    alarms.sort_by_key(|it| (it.node, it.alarm.raised));
    alarms.dedup_by(|later, first| {
        let goes_on = later.node == first.node && later.alarm.start < first.alarm.last + QUIET;
        if goes_on {
            first.alarm.last = first.alarm.last.max(later.alarm.last);
            first.alarm.size = first.alarm.size.max(later.alarm.size);
        }
        goes_on
    });
    alarms.sort_by_key(|it| it.alarm.raised);
    alarms
}

/// Whether a fault of the sensor behind `first` is enough to explain `later`.
fn explains(first: &NodeAlarm, later: &NodeAlarm, system: &System) -> bool {
    let mut sources = system.equations[later.node].sources.iter();
    let scale =
        (system.disturbance.as_ref()).map_or(0.0, |it| it.nodes[later.node].predictor.scale);
    let is_enough = |weight: f64| {
        later.alarm.size <= PASSED_ON * weight.abs() * first.alarm.size + OWN_NOISE * scale
    };
    first.alarm.raised < later.alarm.raised
        && later.alarm.start < first.alarm.last + QUIET
        && !matches!(first.alarm.rival, Rival::LostLink(_))
        && sources.any(|source| source.node == first.node && is_enough(source.weight))
}

/// In the order of their steps.
pub fn of_run(
    run: usize,
    alarms: Vec<NodeAlarm>,
    systems: &[System],
    names: &[String],
) -> Vec<Departure> {
    let (mut causes, mut departures) = (Vec::new(), Vec::<Departure>::new());
    for episode in episodes(alarms) {
        let (alarm, name) = (episode.alarm, names[episode.node].clone());
        let system = &systems[episode.component];
        if let Some(k) = causes
            .iter()
            .position(|first| explains(first, &episode, system))
        {
            let listeners = &mut departures[k].listeners;
            listeners.extend((!listeners.contains(&name)).then_some(name));
            continue;
        }
        let (cause, source) = match alarm.rival {
            Rival::Input => (Cause::Input, None),
            Rival::Noise => (Cause::Noise, None),
            Rival::Stuck => (Cause::StuckSensor, None),
            Rival::LostLink(source) => (Cause::LostLink, Some(names[source].clone())),
        };
        causes.push(episode);
        departures.push(Departure {
            run,
            // As for an onset, this is the step from which the change leads to the reading.
            step: alarm.start.saturating_sub(1),
            node: name,
            until: alarm.last,
            cause,
            source,
            listeners: Vec::new(),
        });
    }
    departures.sort_by_key(|departure| departure.step);
    departures
}
