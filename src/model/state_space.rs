//! The linear dynamics as `s[t+1] = A s[t] + B u[t]`, `y = C s`.

use topoinfer_solvers::Matrix;

use super::run::{History, Plant, Slot};
use super::{Names, System, SystemModel};
use crate::error::Result;
use crate::{TimeStep, limits};

/// A model's linear dynamics in discrete time: a push on each node goes in, and each node's reading
/// comes out. The first states are the nodes; the others hold their past.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StateSpace {
    /// How the states move.
    pub a: Matrix,
    /// How a push enters them.
    pub b: Matrix,
    /// How they are read.
    pub c: Matrix,
    /// Zero: a push shows one step later.
    pub d: Matrix,
    /// The names of the inputs and the outputs.
    pub nodes: Vec<String>,
    /// The time from one step to the next, if it is known.
    pub time_step: Option<TimeStep>,
}

/// A value in the history of a plant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct State {
    lag: isize,
    slot: usize,
}

/// A linearised system, and the values that its future depends on.
pub struct Realisation<'a> {
    pub plant: Plant<'a>,
    states: Vec<State>,
}

impl<'a> Realisation<'a> {
    pub fn new(linearised: &'a System) -> Result<Self> {
        let plant = Plant::new(linearised, 0);
        let mut depths = vec![0; plant.layout.width()];
        for tap in (0..plant.layout.nodes).flat_map(|node| plant.taps(node)) {
            depths[tap.slot] = tap.lag.max(depths[tap.slot]);
        }
        let of_slot = |(slot, &depth): (usize, &isize)| {
            // The present shift follows from the next step, so it is no state.
            let first = isize::from(matches!(plant.layout.slot(slot), Slot::Shift(_)));
            (first..=depth).map(move |lag| State { lag, slot })
        };
        let mut states: Vec<State> = depths.iter().enumerate().flat_map(of_slot).collect();
        states.sort_unstable();
        let remedy = "solve for fewer nodes, or without long delays";
        limits::check(
            "states (nodes and their past)",
            states.len(),
            limits::STATES,
            remedy,
        )?;
        Ok(Self { plant, states })
    }

    fn read(&self, history: &History) -> Vec<f64> {
        self.states
            .iter()
            .map(|state| history.frame(state.lag)[state.slot])
            .collect()
    }

    /// The states after one step from `start` alone, under these `pushes`.
    fn after(&self, start: Option<State>, pushes: &[f64]) -> Vec<f64> {
        let mut history = History::new(&vec![0.0; self.plant.layout.width()], self.plant.depth, 0);
        start
            .into_iter()
            .for_each(|state| history.frame_mut(state.lag)[state.slot] = 1.0);
        self.plant.step(&mut history, pushes);
        self.plant.advance(&mut history, &[]);
        self.read(&history)
    }

    /// A.
    pub fn transition(&self) -> Matrix {
        let (mut columns, none) = (
            Matrix::zeros(0, self.states.len()),
            vec![0.0; self.plant.layout.nodes],
        );
        self.states
            .iter()
            .for_each(|&state| columns.push_row(&self.after(Some(state), &none)));
        columns.transposed()
    }

    /// B.
    fn input(&self) -> Matrix {
        let mut columns = Matrix::zeros(0, self.states.len());
        for pushes in Matrix::identity(self.plant.layout.nodes).iter_rows() {
            columns.push_row(&self.after(None, pushes));
        }
        columns.transposed()
    }

    /// For each state, the node whose value it has when all nodes rest; `None` if it is zero then.
    pub fn owners(&self) -> Vec<Option<usize>> {
        let owner = |state: &State| match self.plant.layout.slot(state.slot) {
            Slot::State(node) | Slot::Average { node, .. } => Some(node),
            Slot::Input | Slot::Shift(_) => None,
        };
        self.states.iter().map(owner).collect()
    }

    /// The nodes at each of so many steps, from a push of 1 on `node` at step 0.
    pub fn response(&self, node: usize, steps: usize) -> Matrix {
        let mut pushes = vec![0.0; self.plant.layout.nodes];
        let (mut history, mut response) = (
            self.plant.at_rest(&pushes, &[], 1),
            Matrix::zeros(1, pushes.len()),
        );
        for step in 1..steps {
            pushes[node] = f64::from(step == 1);
            self.plant.step(&mut history, &pushes);
            self.plant.advance(&mut history, &[]);
            history.make_room();
            response.push_row(&history.frame(0)[..pushes.len()]);
        }
        response
    }
}

impl SystemModel {
    /// All components share their linear dynamics, so the first stands for all.
    pub(crate) fn state_space(&self, names: Names<'_>) -> Result<StateSpace> {
        let (linearised, n) = (self.systems[0].linearised(), names.nodes.len());
        let realisation = Realisation::new(&linearised)?;
        Ok(StateSpace {
            a: realisation.transition(),
            b: realisation.input(),
            c: Matrix::from_fn(n, realisation.states.len(), |node, state| {
                f64::from(node == state)
            }),
            d: Matrix::zeros(n, n),
            nodes: names.nodes.to_vec(),
            time_step: names.time_step.cloned(),
        })
    }
}
