//! A study that is built in code, and whose trials could run on other machines.

use topoinfer::{Constraint, Measure, Method, Result, Settings, Simulation, Study, Task};

fn main() -> Result<()> {
    let mut papers = Settings::new(Method::TwoStage);
    papers.constraint = Some(Constraint::Simplex);

    let mut study = Study::default();
    study.add_simulation("paper", Simulation::default())?;
    study.add_variant("1/t", papers.clone());
    study.add_variant(
        "1/√t",
        papers.with_schedule("1/√t", |t: usize, _: usize| (t as f64).powf(-0.5)),
    );
    study.vary("simulate.sigma", &["0.1", "1"]);
    study.set_trials(3);
    let here = study.run(&())?;
    print!("{here}");

    // As JSON a task can go anywhere. Your own parts travel only by name, so supply them again.
    let run_elsewhere = |task: &Task| {
        let arrived = Task::from_json(&task.to_json())?;
        arrived
            .with_settings(task.settings().clone())
            .run(&())
            .map(Some)
    };
    let trials = study
        .tasks()?
        .iter()
        .map(run_elsewhere)
        .collect::<Result<_>>()?;
    for (there, here) in study.collect(trials)?.rows.iter().zip(&here.rows) {
        assert_eq!(
            there.measures[&Measure::Nmse],
            here.measures[&Measure::Nmse]
        );
    }
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
