//! What ties the rows together within a step: inputs that nodes share, and fast links.

use serde_json::json;
use topoinfer::solvers::dense;
use topoinfer::{Kind, Matrix, Solution};

use crate::support::*;

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    dense::dot(a, b) / (dense::norm(a) * dense::norm(b))
}

/// Separate nodes follow one weather, each at its own pace. The weather is the last column.
fn sheds(seed: u64) -> Matrix {
    iterate(seed, [1000, 8], |_, x, shock| {
        let mut next: Vec<f64> = (0..7)
            .map(|j| x[j] + pace(j) * (x[7] - x[j]) + 0.05 * shock())
            .collect();
        next.push(0.95 * x[7] + shock());
        next
    })
}

fn pace(node: usize) -> f64 {
    0.05 + 0.04 * node as f64
}

fn without_last(run: &Matrix) -> Matrix {
    Matrix::from_fn(run.rows(), run.cols() - 1, |t, j| run[t][j])
}

#[test]
fn one_weather_is_an_input_with_its_course_and_gains_and_no_edges() {
    for seed in 0..3 {
        let all = sheds(seed);
        let solution = problem_of(vec![without_last(&all)]).solve().unwrap();
        assert_eq!(edge_names(&solution), [""; 0]);
        let [input] = &solution.shared_inputs[..] else {
            panic!("{:?}", solution.findings)
        };
        assert!(correlation(&input.runs[0], &all.column(7)[..999]) > 0.95);
        assert!(correlation(&input.gains, &Vec::from_iter((0..7).map(pace))) > 0.99);
    }
}

#[test]
fn shared_inputs_are_counted_beside_a_network() {
    let keys = json!({"nodes": 12, "steps": 1200, "input": "rough", "dynamics": "common", "shared_inputs": 2});
    let solution = simulate(keys).solve().unwrap();
    assert_eq!(solution.shared_inputs.len(), 2);
    assert!(f_score(&solution) > 0.75, "{}", f_score(&solution));
}

#[test]
fn the_coupled_model_is_certified_saved_drawn_and_the_same_on_clarabel() {
    let folder = Folder::new();
    folder.write(
        "p.json",
        problem_of(vec![without_last(&sheds(0))]).to_json(),
    );
    let stage = |flags: &str| {
        let result = folder.json(&format!("solve p.json --dynamics leak,common {flags}"));
        Solution::from_json(&result.to_string())
            .unwrap()
            .stages
            .swap_remove(1)
    };
    let (ours, clarabel) = (
        stage("--save-models models --figures figures"),
        stage("--backend clarabel"),
    );
    assert_eq!(
        [&*clarabel.name, &*clarabel.backend],
        ["coupling", "clarabel"]
    );
    assert!(ours.certificate.passes(1e-7) && clarabel.certificate.passes(1e-7));
    assert_close(&ours.weights, &clarabel.weights, 1e-4);
    let saved = folder
        .path("models")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name());
    assert_eq!(
        saved
            .filter(|name| name.to_string_lossy().starts_with("coupling"))
            .count(),
        1
    );
    assert_mentions(&folder.read("figures/shared-inputs-1.svg"), &["input 1"]);
}

#[test]
fn sources_that_act_at_once_get_their_direction_and_weight() {
    for seed in 0..3 {
        let run = iterate(seed, [1500, 4], |_, x, shock| {
            let first = 0.5 * x[0] + shock();
            let second = 0.3 * x[1] + 0.6 * first + shock();
            let third = 0.4 * x[2] + shock();
            vec![
                first,
                second,
                third,
                0.4 * x[3] + 0.5 * second + 0.5 * third + shock(),
            ]
        });
        let solution = problem_of(vec![run]).solve().unwrap();
        assert_eq!(edge_names(&solution), ["n1>n2", "n2>n4", "n3>n4"]);
        assert!(
            solution.dynamics.contains(&Kind::Instant),
            "{:?}",
            solution.dynamics
        );
        assert!((solution.weights[1][0] - 0.6).abs() < 0.1);
    }
}

#[test]
fn rates_per_unit_of_time_do_not_depend_on_the_step() {
    // dx/dt = −0.3 x + noise at the first node, and the others follow at the rate 0.6.
    let fine = iterate(0, [120_000, 4], |_, x, shock| {
        let slope = |j: usize| {
            if j == 0 {
                -0.3 * x[0]
            } else {
                0.6 * (x[j - 1] - x[j])
            }
        };
        (0..4).map(|j| x[j] + slope(j) / 20.0 + shock()).collect()
    });
    for stride in [20, 40] {
        let solution = problem_of(vec![Matrix::from_fn(3000, 4, |t, j| fine[stride * t][j])])
            .solve()
            .unwrap();
        assert_eq!(edge_names(&solution), ["n1>n2", "n2>n3", "n3>n4"]);
        for edge in &solution.edges {
            let rate = edge.weight * 20.0 / stride as f64;
            assert!((rate / 0.6 - 1.0).abs() < 0.25, "{rate} at {stride}");
        }
    }
}

#[test]
fn a_link_without_a_direction_is_shown_once_and_without_an_arrow() {
    let folder = Folder::new();
    let run = iterate(0, [600, 3], |_, _, shock| {
        let first = shock();
        vec![first, 0.8 * first + 0.6 * shock(), shock()]
    });
    folder.write("p.json", problem_of(vec![run]).to_json());
    let output = folder
        .run("solve p.json --dynamics leak,instant -o r.json -o e.csv -o g.dot --report page.html");
    assert_mentions(&output.stdout, &[" — ", "either way"]);
    assert_mentions(&output.stderr, &["unclear-direction", "which way"]);
    assert_mentions(&folder.read("e.csv"), &["link_probability"]);
    assert_mentions(&folder.read("g.dot"), &["dir=none"]);
    assert_mentions(&folder.read("page.html"), &["without a head"]);
    let solution = Solution::from_json(&folder.read("r.json")).unwrap();
    let ([edge], probability) = (
        &solution.edges[..],
        solution.edge_probability.as_ref().unwrap(),
    ) else {
        panic!("{:?}", solution.edges)
    };
    assert!(edge.link_probability > Some(0.9));
    assert!(probability[0][1] < 0.85 && probability[1][0] < 0.85);
}

#[test]
fn a_bound_holds_for_a_source_that_acts_within_the_step() {
    let problem = simulate(
        json!({"network": "ring", "nodes": 4, "steps": 800, "input": "none", "process_sigma": 5, "dynamics": "continuous"}),
    );
    let free = problem.solve().unwrap();
    assert!(free.dynamics.contains(&Kind::Continuous));
    let edge = &free.edges[0];
    for (max, expected) in [(5.0, edge.weight), (0.8 * edge.weight, 0.8 * edge.weight)] {
        let bounds =
            json!([{"source": edge.source, "target": edge.target, "min": 0.01, "max": max}]);
        let weight = solve(&problem, json!({"known": {"bounds": bounds}})).edges[0].weight;
        assert!(
            (weight / expected - 1.0).abs() < 0.1 && weight <= max + 1e-9,
            "{weight} {expected}"
        );
    }
}

#[test]
fn kinds_are_named_on_several_seeds_in_the_study_s_setting() {
    let cases = [
        &[Kind::Common][..],
        &[Kind::Continuous],
        &[Kind::Inertia, Kind::Common],
    ];
    for kinds in cases {
        let solve = |seed: u64| {
            let keys = json!({"nodes": 10, "steps": 1500, "input": "rough", "dynamics": kinds, "seed": seed});
            simulate(keys).solve().unwrap()
        };
        let found: Vec<Vec<Kind>> = (0..4).map(|seed| solve(seed).dynamics).collect();
        assert!(
            found.iter().filter(|found| *found == kinds).count() >= 3,
            "{found:?}"
        );
    }
}

#[test]
fn links_within_the_step_do_not_depend_on_the_order_of_the_columns() {
    let problem = simulate(
        json!({"nodes": 5, "steps": 600, "input": "none", "process_sigma": 5, "dynamics": "instant"}),
    );
    let reference = problem.solve().unwrap();
    assert!(reference.dynamics.contains(&Kind::Instant) && f_score(&reference) > 0.85);
    let run = &problem.observations().runs()[0];
    let turned = problem_of(vec![Matrix::from_fn(run.rows(), 5, |t, j| {
        3.0 * run[t][4 - j]
    })])
    .solve()
    .unwrap();
    assert_close(
        &Matrix::from_fn(5, 5, |i, j| turned.weights[4 - i][4 - j]),
        &reference.weights,
        1e-5,
    );
}
