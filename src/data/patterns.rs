//! Names and globs that pick columns.

use wildmatch::WildMatch;

/// A glob with `*` and `?`, or a name in double quotes that counts as it is.
pub struct Pattern {
    pub text: String,
    glob: WildMatch,
}

impl Pattern {
    /// The patterns of a flag, with those joined again that a comma within quotes has split.
    pub fn list(pieces: &[String]) -> Vec<Self> {
        let mut texts: Vec<String> = Vec::new();
        for piece in pieces {
            let is_open = |last: &&mut String| {
                last.trim_start().starts_with('"') && last.matches('"').count() == 1
            };
            match texts.last_mut().filter(is_open) {
                Some(open) => *open += &format!(",{piece}"),
                None => texts.push(piece.clone()),
            }
        }
        let pattern = |text: &String| Self {
            text: text.trim().into(),
            glob: WildMatch::new(text.trim()),
        };
        texts.iter().map(pattern).collect()
    }

    /// The text of the pattern that matches only `name`.
    pub fn exactly(name: &str) -> String {
        if name.contains(['*', '?', '"']) || name != name.trim() {
            format!("\"{name}\"")
        } else {
            name.into()
        }
    }

    fn quoted(&self) -> Option<&str> {
        self.text.strip_prefix('"')?.strip_suffix('"')
    }

    pub fn matches(&self, name: &str) -> bool {
        (self.quoted()).map_or_else(|| self.glob.matches(name), |exact| exact == name)
    }

    /// Whether it matches the name, or either half of a name such as `robot.command`.
    pub fn matches_a_part(&self, name: &str) -> bool {
        let halves = name.rsplit_once('.').filter(|_| self.quoted().is_none());
        self.matches(name) || halves.is_some_and(|(a, b)| self.matches(a) || self.matches(b))
    }
}

/// The one of `names` that `word` is in any case. Where it is one exactly, or could be several, it stays.
pub fn spelled_as<'a>(word: &'a str, names: &'a [String]) -> &'a str {
    let lower = word.to_lowercase();
    let mut alike = names.iter().filter(|name| name.to_lowercase() == lower);
    match (alike.next(), alike.next()) {
        (Some(only), None) => only,
        _ => word,
    }
}

/// The `pieces` of a flag. A pattern that matches none of `names` is replaced by those that it matches
/// in any case, unless it is a plain name and they are several.
pub fn respelled(pieces: &[String], names: &[String]) -> Vec<String> {
    let respell = |pattern: Pattern| {
        if names.iter().any(|name| pattern.matches_a_part(name)) {
            return vec![pattern.text];
        }
        let glob = WildMatch::new(&pattern.text.to_lowercase());
        let alike: Vec<&String> = names
            .iter()
            .filter(|name| glob.matches(&name.to_lowercase()))
            .collect();
        if alike.len() == 1 || !alike.is_empty() && pattern.text.contains(['*', '?']) {
            alike
                .into_iter()
                .map(|name| Pattern::exactly(name))
                .collect()
        } else {
            vec![pattern.text]
        }
    };
    Pattern::list(pieces)
        .into_iter()
        .flat_map(respell)
        .collect()
}
