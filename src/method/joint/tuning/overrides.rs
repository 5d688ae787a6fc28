//! Reads changes to the tuning from `TOPOINFER_TUNING`, such as `search.window=5;prior.negative=0.5`.

use serde_json::Value;

use super::defaults::Tuning;

/// A benchmark with a mistyped name must not measure the defaults, so that is a panic.
pub fn from_environment() -> Tuning {
    let changes = std::env::var("TOPOINFER_TUNING").unwrap_or_default();
    changed(&changes).unwrap_or_else(|cause| panic!("TOPOINFER_TUNING: {cause}"))
}

fn changed(changes: &str) -> Result<Tuning, String> {
    let mut tuning = serde_json::to_value(Tuning::DEFAULT).map_err(|error| error.to_string())?;
    for change in changes.split(';').filter(|change| !change.is_empty()) {
        let (path, value) = change.split_once('=').unwrap_or((change, ""));
        let field = tuning
            .pointer_mut(&format!("/{}", path.replace('.', "/")))
            .ok_or_else(|| format!("there is no `{path}`; see tuning/defaults.rs"))?;
        *field = serde_json::from_str::<Value>(value)
            .map_err(|_| format!("write `{path}=VALUE`, with the value in JSON"))?;
    }
    serde_json::from_value(tuning).map_err(|error| error.to_string())
}
