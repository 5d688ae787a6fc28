//! Your own regularizer: a lasso that charges a link by the distance between its nodes.

use topoinfer::extend::{Pass, Penalty};
use topoinfer::{Constraint, Method, Model, Network, Result, Settings, Simulation};

/// The nodes stand on a circle, in the order of their columns.
struct ByDistance;

impl Penalty for ByDistance {
    fn penalise(&self, model: &mut Model, pass: &Pass<'_>) {
        for (row, &target) in model.rows.iter_mut().zip(pass.targets) {
            for (variable, charge) in row.l1.iter_mut().enumerate() {
                let apart = target.abs_diff(variable % pass.sources);
                *charge = pass.rho * apart.min(pass.sources - apart) as f64;
            }
        }
    }
}

fn main() -> Result<()> {
    let mut simulation = Simulation::default();
    simulation.network = Network::Ring;
    // Noisy readings make plain least squares add false links.
    simulation.sigma = 20.0;
    let problem = simulation.run()?;

    let mut plain = Settings::new(Method::Ols);
    plain.constraint = Some(Constraint::Simplex);
    // With no `rho`, its strength is chosen on later steps.
    let own = plain.clone().with_regularizer("by distance", ByDistance);

    let f_score = |settings: &Settings| -> Result<Option<f64>> {
        let solution = problem.solve_with(settings, &())?;
        Ok(solution.metrics.and_then(|metrics| metrics.f_score))
    };
    let (without, with) = (f_score(&plain)?, f_score(&own)?);
    println!("F-score {without:.2?} without it, and {with:.2?} with it");
    assert!(with > without);
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
