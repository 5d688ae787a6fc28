//! Keeps a fault that many runs or files share from burying all else that is said.

use std::collections::HashMap;

use crate::Warning;

/// The warnings of one code that are given in full.
const SHOWN: usize = 3;

/// The first few warnings of each code. The last of them counts the rest.
pub fn fold(warnings: Vec<Warning>) -> Vec<Warning> {
    let mut totals: HashMap<String, usize> = HashMap::new();
    let mut kept = Vec::new();
    for warning in warnings {
        let total = totals.entry(warning.code.clone()).or_default();
        *total += 1;
        kept.extend((*total <= SHOWN).then_some(warning));
    }
    for warning in kept.iter_mut().rev() {
        if let Some(total) = totals.remove(&warning.code).filter(|&total| total > SHOWN) {
            warning.message += &format!(" (and {} more like this)", total - SHOWN);
        }
    }
    kept
}
