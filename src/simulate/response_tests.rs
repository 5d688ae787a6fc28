//! A fitted model answers a push as the simulator does. Only here can the simulator be pushed.

use topoinfer_solvers::dense;

use super::Simulation;
use super::motion::Motion;
use super::sensors::Sensors;
use super::streams::{Purpose, stream};
use super::system::System;
use crate::{InputKind, Kind, Matrix, Settings, stats};

const STEPS: usize = 20;
/// Small enough for a non-linear system to answer linearly.
const PUSH: f64 = 1e-3;

/// From rest at zero, in the units of the sensors and per unit of the pushed node's.
fn true_response(simulation: &Simulation, node: usize) -> Matrix {
    let (mut system, n) = (
        System::draw(simulation, simulation.seed),
        simulation.node_count(),
    );
    system.pace(simulation);
    system
        .nodes
        .iter_mut()
        .for_each(|node| node.frequency = 0.0);
    let sensors = Sensors::draw(
        simulation,
        &mut stream(simulation.seed, Purpose::Sensors, 0),
    );
    let readings = |push: f64| {
        let (mut motion, mut states) = (
            Motion::new(simulation, &system, 0, vec![0.0; n]),
            Matrix::zeros(1, n),
        );
        for t in 1..STEPS {
            let inputs: Vec<f64> = (0..n)
                .map(|i| push * f64::from(i == node && t == 1))
                .collect();
            motion.advance(&inputs, &vec![0.0; n]);
            states.push_row(motion.state());
        }
        sensors.read(&states)
    };
    let (pushed, alone) = (readings(PUSH), readings(0.0));
    let unit = sensors.inputs_as_read(&Matrix::from_fn(1, n, |_, _| PUSH))[0][node];
    Matrix::from_fn(STEPS, n, |t, j| (pushed[t][j] - alone[t][j]) / unit)
}

#[test]
fn the_fitted_response_to_a_push_is_the_simulator_s() {
    use Kind::*;
    let kinds = [
        Delay, Inertia, Leak, Signed, Saturation, Phase, Common, Continuous, Instant, Nonlinear,
        Trend, Cycle,
    ];
    let mut errors = Vec::new();
    for dynamics in [Vec::new()].into_iter().chain(kinds.map(|kind| vec![kind])) {
        let simulation = Simulation {
            nodes: Some(5),
            steps: 1500,
            input: InputKind::None,
            process_sigma: 3.0,
            sigma: 0.1,
            seed: 3,
            dynamics: dynamics.clone(),
            ..Simulation::default()
        };
        // Under white noise, inertia passes for a rough input unless it is named.
        let settings = Settings {
            dynamics: (dynamics == [Inertia])
                .then(|| crate::json::from_value("inertia".into()).unwrap()),
            ..Settings::default()
        };
        let solution = simulation
            .run()
            .unwrap()
            .solve_with(&settings, &())
            .unwrap();
        let error = |node: usize| {
            let fitted = solution
                .analyze(Some(&solution.nodes[node]))
                .unwrap()
                .response
                .states;
            let truth = true_response(&simulation, node);
            let (fitted, truth) = (&fitted.values()[..truth.values().len()], truth.values());
            // A node's momentum looks like an input that lasts, so only the response's shape is known.
            let size = if dynamics == [Inertia] {
                dense::dot(fitted, truth) / dense::dot(fitted, fitted)
            } else {
                1.0
            };
            stats::relative_distance(
                &Vec::from_iter(fitted.iter().map(|value| size * value)),
                truth,
            )
        };
        let error = stats::mean((0..5).map(error)).unwrap();
        errors.push((dynamics, error, solution.dynamics));
    }

    assert!(
        errors.iter().all(|(_, error, _)| *error < 0.25),
        "{errors:.2?}"
    );
}
