//! Prints how often the joint estimator's edges are true, and how often its errors cover the truth.

use topoinfer::{InputKind, Kind, Network, Result, Simulation};

const DRAWS: u64 = 100;
const INPUTS: [InputKind; 5] = [
    InputKind::Cosine,
    InputKind::Decay,
    InputKind::Ramp,
    InputKind::Pulses,
    InputKind::None,
];
const ROUGH_DRAWS: u64 = 4;
const KINDS: [Kind; 8] = [
    Kind::Delay,
    Kind::Inertia,
    Kind::Leak,
    Kind::Signed,
    Kind::Saturation,
    Kind::Phase,
    Kind::Common,
    Kind::Continuous,
];
const SPARSE_DRAWS: u64 = 20;
const OWN_COURSES: [&[Kind]; 3] = [&[], &[Kind::Leak], &[Kind::Leak, Kind::Cycle]];
const BIN_EDGES: [f64; 7] = [0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0];

/// One ordered pair of nodes in one simulation.
struct Pair {
    probability: f64,
    exists: bool,
    /// For a reported edge, its error in standard errors.
    error: Option<f64>,
}

fn pairs(simulation: &Simulation) -> Result<Vec<Pair>> {
    let problem = simulation.run()?;
    let solution = problem.solve()?;
    let truth = problem
        .truth()
        .and_then(|truth| truth.weights.as_ref())
        .expect("a simulation has its truth");
    let probability = solution
        .edge_probability
        .as_ref()
        .expect("joint gives probabilities");
    let (names, n) = (&solution.nodes, solution.nodes.len());
    let pair = |(i, j): (usize, usize)| {
        let edge = solution
            .edges
            .iter()
            .find(|edge| edge.target == names[i] && edge.source == names[j]);
        let error = edge.and_then(|edge| Some((edge.weight - truth[i][j]).abs() / edge.std_error?));
        Pair {
            probability: probability[i][j],
            exists: truth[i][j] != 0.0,
            error,
        }
    };
    Ok((0..n * n)
        .map(|k| (k / n, k % n))
        .filter(|(i, j)| i != j)
        .map(pair)
        .collect())
}

fn main() -> Result<()> {
    let mut paper = Vec::new();
    for (k, input) in (1..).zip(INPUTS) {
        for draw in 0..DRAWS {
            let mut simulation = Simulation::default();
            (simulation.input, simulation.seed) = (input, 10_000 * k + draw);
            paper.extend(pairs(&simulation)?);
        }
    }
    println!("The paper's model\n");
    print_table(&paper);

    let mut rough = Vec::new();
    for (k, kind) in (1..).zip(KINDS.map(Some).into_iter().chain([None])) {
        for draw in 0..ROUGH_DRAWS {
            let mut simulation = Simulation::default();
            (simulation.input, simulation.seed) = (InputKind::Rough, 10_000 * k + draw);
            (simulation.dynamics, simulation.steps) = (Vec::from_iter(kind), 1000);
            rough.extend(pairs(&simulation)?);
        }
    }
    println!("\nRough inputs, and each kind of dynamics\n");
    print_table(&rough);

    let mut sparse = Vec::new();
    for (k, kinds) in (1..).zip(OWN_COURSES) {
        for draw in 0..SPARSE_DRAWS {
            let mut simulation = Simulation::default();
            (simulation.input, simulation.seed) = (InputKind::Rough, 10_000 * k + draw);
            (simulation.dynamics, simulation.steps) = (kinds.to_vec(), 300);
            simulation.network = [Network::None, Network::Sparse][draw as usize % 2].clone();
            sparse.extend(pairs(&simulation)?);
        }
    }
    println!("\nNo network, or a sparse one\n");
    print_table(&sparse);
    Ok(())
}

fn print_table(all: &[Pair]) {
    println!("| Probability | Pairs | Mean probability | True |\n|---|---:|---:|---:|");
    for bin in BIN_EDGES.windows(2) {
        let inside = |pair: &&Pair| {
            pair.probability <= bin[1] && (pair.probability > bin[0] || bin[0] == 0.0)
        };
        let count = all.iter().filter(inside).count() as f64;
        let mean = all
            .iter()
            .filter(inside)
            .map(|pair| pair.probability)
            .sum::<f64>()
            / count;
        let real = all.iter().filter(inside).filter(|pair| pair.exists).count() as f64 / count;
        println!(
            "| {} to {} | {count} | {mean:.3} | {real:.3} |",
            bin[0], bin[1]
        );
    }
    let errors: Vec<f64> = all.iter().filter_map(|pair| pair.error).collect();
    for width in [1.0, 1.96, 3.0] {
        let covered =
            errors.iter().filter(|&&error| error <= width).count() as f64 / errors.len() as f64;
        println!(
            "within {width} standard errors: {:.1}% of {} reported edges",
            100.0 * covered,
            errors.len()
        );
    }
}
