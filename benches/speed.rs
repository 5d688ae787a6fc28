//! Criterion benchmarks of the kernels, the methods and the CSV reader, on one thread.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use topoinfer::{
    Constraint, InputKind, Matrix, Method, Problem, ReadOptions, Settings, Simulation,
};
use topoinfer_solvers::{Model, Options, Row, backends, certify};

fn simulated(nodes: usize, runs: usize, steps: usize, input: InputKind) -> Problem {
    let mut simulation = Simulation::default();
    (
        simulation.nodes,
        simulation.runs,
        simulation.steps,
        simulation.input,
    ) = (Some(nodes), runs, steps, input);
    simulation.run().expect("these sizes are within the limits")
}

/// Least squares on the simplex for every row of W, with each step centred.
fn simplex_model(problem: &Problem) -> Model {
    let n = problem.observations().nodes().len();
    let (mut design, mut targets) = (Matrix::zeros(0, n), Matrix::zeros(0, n));
    for run in problem.observations().runs() {
        for t in 1..run.rows() {
            let level = run[t - 1].iter().sum::<f64>() / n as f64;
            let centred =
                |step: &[f64]| step.iter().map(|value| value - level).collect::<Vec<f64>>();
            design.push_row(&centred(&run[t - 1]));
            targets.push_row(&centred(&run[t]));
        }
    }
    let mut model = Model::new(
        design,
        (0..n)
            .map(|node| Row::new(targets.column(node), n))
            .collect(),
    );
    model.rows.iter_mut().for_each(|row| row.lower.fill(0.0));
    model.sums_to_one = true;
    model
}

fn kernels(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("certified simplex rows");
    for (nodes, runs) in [(11, 1), (50, 4), (200, 12), (1000, 40)] {
        let model = simplex_model(&simulated(nodes, runs, 50, InputKind::None));
        // An interior-point method takes seconds or minutes on the larger ones; `peers.py` times it there.
        for backend in backends()
            .iter()
            .filter(|backend| nodes <= 50 || backend.name() == "faer")
        {
            let solve = || {
                backend
                    .solve(black_box(&model), &Options::default())
                    .map(|outcome| certify(&model, &outcome.answers))
            };
            group.bench_function(BenchmarkId::new(backend.name(), nodes), |bencher| {
                bencher.iter(solve)
            });
        }
    }
}

fn methods(criterion: &mut Criterion) {
    let mut two_stage = Settings::new(Method::TwoStage);
    two_stage.constraint = Some(Constraint::Simplex);
    for (name, settings) in [
        ("joint", Settings::new(Method::Joint)),
        ("two-stage", two_stage),
    ] {
        let mut group = criterion.benchmark_group(name);
        for (nodes, runs, steps) in [(11, 1, 50), (50, 4, 50), (11, 1, 2000)] {
            let problem = simulated(nodes, runs, steps, InputKind::Cosine);
            group.bench_function(format!("{nodes}x{runs}x{steps}"), |bencher| {
                bencher.iter(|| problem.solve_with(&settings, &()))
            });
        }
    }
}

fn reading(criterion: &mut Criterion) {
    let line = |step: &[f64]| {
        step.iter()
            .map(f64::to_string)
            .collect::<Vec<_>>()
            .join(",")
            + "\n"
    };
    let text: String = simulated(20, 1, 10_000, InputKind::Cosine)
        .observations()
        .runs()[0]
        .iter_rows()
        .map(line)
        .collect();
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, text).expect("room for 4 MB");
    criterion.bench_function("read 20x10000 CSV", |bencher| {
        bencher.iter(|| Problem::read(&[&file], &ReadOptions::default()))
    });
}

fn on_one_thread() -> Criterion {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build_global()
        .expect("no pool exists yet");
    Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
}

criterion_group! { name = benches; config = on_one_thread(); targets = kernels, methods, reading }
criterion_main!(benches);
