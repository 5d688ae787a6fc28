//! Your own schedule: the steps before the inputs start count a thousand times as much.

use topoinfer::{Constraint, Method, Result, Settings, Simulation};

fn main() -> Result<()> {
    let mut simulation = Simulation::default();
    simulation.runs = 3;
    let problem = simulation.run()?;

    let mut even = Settings::new(Method::Ols);
    even.constraint = Some(Constraint::Simplex);
    let quiet_first = |t: usize, _pairs: usize| if t <= 7 { 1.0 } else { 1e-3 };
    let own = even.clone().with_schedule("quiet first", quiet_first);

    let error = |settings: &Settings| -> Result<Option<f64>> {
        let solution = problem.solve_with(settings, &())?;
        Ok(solution.metrics.and_then(|metrics| metrics.nmse))
    };
    let (without, with) = (error(&even)?, error(&own)?);
    println!("NMSE {without:.3?} with even weights, and {with:.3?} with your own");
    assert!(with < without);
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
