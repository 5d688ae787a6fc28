//! Cancels a solve through its observer.

use std::sync::atomic::{AtomicUsize, Ordering};

use topoinfer::{Error, Observer, Result, Settings, Simulation};

/// Allows so many units of work. A flag that a button sets, or a deadline, would do as well.
struct Budget {
    allowed: usize,
    spent: AtomicUsize,
}

impl Observer for Budget {
    fn advance(&self, units: usize) {
        self.spent.fetch_add(units, Ordering::Relaxed);
    }

    fn interrupted(&self) -> bool {
        self.spent.load(Ordering::Relaxed) >= self.allowed
    }
}

fn main() -> Result<()> {
    let budget = Budget {
        allowed: 20,
        spent: AtomicUsize::new(0),
    };
    let outcome = Simulation::default()
        .run()?
        .solve_with(&Settings::default(), &budget);
    assert_eq!(outcome, Err(Error::Interrupted));
    println!("stopped after {} rows", budget.spent.into_inner());
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
