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
