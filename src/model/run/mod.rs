//! Moves a model through time.

mod adaptation;
mod cycles;
mod filter;
mod history;
mod monitor;
mod plant;

pub use filter::{Filter, NodeState, Recording};
pub use history::{History, Tap};
pub use monitor::{Alarm, Monitor, Rival, WATCHED_SOURCES, threshold};
pub use plant::{Plant, Slot};
