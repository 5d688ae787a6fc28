//! Writing files whole or not at all, and never over an input.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::data::read::folder_of;
use crate::error::{Result, bad_input, require};

/// The path with links resolved, even if the file itself does not exist yet.
fn resolved(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|_| {
        Ok(folder_of(path)
            .canonicalize()?
            .join(path.file_name().unwrap_or_default()))
    })
}

/// Refuses, before any long work, outputs that cannot be written or would replace an input or each other.
pub fn check_outputs<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: &[PathBuf],
) -> Result<()> {
    let mut taken: Vec<PathBuf> = inputs
        .iter()
        .filter_map(|input| input.canonicalize().ok())
        .collect();
    let input_count = taken.len();
    for output in outputs {
        let name = output.display();
        require!(
            !output.is_dir(),
            "{name} is a folder; give the name of a file"
        );
        let path = resolved(output)
            .map_err(|error| bad_input!("cannot write {name}: {error}; create its folder first"))?;
        if let Some(position) = taken.iter().position(|other| *other == path) {
            let role = if position < input_count {
                "an input, and would be overwritten"
            } else {
                "named for two outputs"
            };
            return Err(bad_input!("{name} is {role}; choose another name"));
        }
        taken.push(path);
    }
    Ok(())
}

pub fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| {
        bad_input!(
            "cannot create the folder {}: {error}; name another",
            path.display()
        )
    })
}

/// Writes beside `path` and renames when all is written.
pub fn write(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let attempt = || -> io::Result<()> {
        let existing = path.metadata().ok();
        // A pipe or a device must be written to, not replaced.
        if existing
            .as_ref()
            .is_some_and(|existing| !existing.is_file())
        {
            return fill(std::fs::OpenOptions::new().write(true).open(path)?, content);
        }
        let path = resolved(path)?;
        let mut draft = tempfile::Builder::new()
            .make_in(folder_of(&path), |draft| std::fs::File::create_new(draft))?;
        fill(draft.as_file_mut(), content)?;
        existing
            .into_iter()
            .try_for_each(|existing| draft.as_file().set_permissions(existing.permissions()))?;
        draft.persist(&path)?;
        Ok(())
    };
    attempt().map_err(|error| {
        bad_input!(
            "cannot write {}: {error}; choose a place that is writable and has room",
            path.display()
        )
    })
}

/// Writes to standard output. A reader that stops early, such as `head`, is not an error.
pub fn print(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    match fill(io::stdout().lock(), content) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(bad_input!("cannot write to standard output: {error}"))
        }
        _ => Ok(()),
    }
}

fn fill(
    sink: impl Write,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffered = BufWriter::new(sink);
    content(&mut buffered)?;
    buffered.flush()
}
