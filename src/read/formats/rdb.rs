//! The tab-separated tables of the US Geological Survey. Each site has a header of its own, and
//! below that a line of formats such as `5s 15s 20d 14n`.

fn is_formats(line: &str) -> bool {
    let is_format = |cell: &str| {
        let width = cell.trim().strip_suffix(['s', 'd', 'n', 'S', 'D', 'N']);
        width.is_some_and(|width| width.parse::<u16>().is_ok())
    };
    line.contains('\t') && line.split('\t').all(is_format)
}

/// The names of a header, without the number that each site's series has before its quantity.
fn quantities(header: &str) -> Vec<String> {
    let names = header
        .split('\t')
        .map(|name| name.trim_start_matches(char::is_numeric));
    names.map(Into::into).collect()
}

/// The first site's header, once it has come.
#[derive(Default)]
pub struct Sites {
    first: Option<Vec<String>>,
    expects_formats: bool,
}

impl Sites {
    /// Whether a line gives formats, or repeats the header. One for other quantities stays, and is
    /// then refused as data.
    pub fn skips(&mut self, line: &str, next: Option<&str>) -> bool {
        if std::mem::take(&mut self.expects_formats) {
            return true;
        }
        self.expects_formats =
            next.is_some_and(is_formats) && line.contains('_') && !is_formats(line);
        if !self.expects_formats {
            return false;
        }
        let is_repeat = self.first.as_ref() == Some(&quantities(line));
        self.first.get_or_insert_with(|| quantities(line));
        is_repeat
    }
}
