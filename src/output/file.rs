//! Writing files whole or not at all, and never over an input.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use same_file::Handle;

use super::destination::{Destination, check_replaceable};
use super::draft::{self, fill};
use crate::error::{Error, Result, bad_input, require};
use crate::read::folder_of;

/// Refuses, before any long work, outputs that cannot be written or would replace an input or
/// each other.
pub fn check_outputs<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: &[PathBuf],
) -> Result<()> {
    let mut taken = Vec::new();
    for output in outputs {
        let name = output.display();
        require!(
            !output.is_dir(),
            "{name} is a folder; give the name of a file"
        );
        check_not_an_input(output, inputs)?;
        let destination = Destination::of(output).map_err(|error| match error.kind() {
            ErrorKind::NotFound => {
                bad_input!("cannot write {name}: {error}; create its folder first")
            }
            _ => unwritable(output, &error),
        })?;
        require!(
            !taken.contains(&destination),
            "{name} is named for two outputs; choose another name"
        );
        if let Destination::File(path) = &destination {
            check_replaceable(path)
                .and_then(|()| draft::probe(folder_of(path)))
                .map_err(|error| unwritable(output, &error))?;
        }
        taken.push(destination);
    }
    Ok(())
}

/// Compares the files and not their names, since standard input has none.
pub fn check_not_an_input(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    // Opening a pipe would wait for its other end.
    let plain_file = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok())?;
    let Some(written) = plain_file(output) else {
        return Ok(());
    };
    let mut read = inputs.iter().filter_map(|input| match input.to_str() {
        Some("-") => Handle::stdin().ok(),
        _ => plain_file(input),
    });
    require!(
        !read.any(|input| input == written),
        "{} is an input, and would be overwritten; choose another name",
        output.display()
    );
    Ok(())
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    // The content itself may have failed, and then knows its own remedy.
    if let Some(own) = error
        .get_ref()
        .and_then(|inner| inner.downcast_ref::<Error>())
    {
        return own.clone().at(path.display());
    }
    bad_input!(
        "cannot write {}: {error}; choose a place that is writable and has room",
        path.display()
    )
}

/// Creates the folder if need be, and makes sure that it takes files.
pub fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| {
        bad_input!(
            "cannot create the folder {}: {error}; name another",
            path.display()
        )
    })?;
    draft::probe(path).map_err(|error| unwritable(path, &error))
}

/// Replaces a file when all is written, or adds to a stream.
pub fn write(path: &Path, content: impl Fn(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let attempt = || match Destination::of(path)? {
        Destination::File(path) => {
            check_replaceable(&path)?;
            draft::replace(&path, content)
        }
        Destination::Stream(path) => fill(File::options().append(true).open(path)?, content),
        Destination::StandardOutput => to_standard_output(content),
        Destination::StandardError => fill(io::stderr().lock(), content),
    };
    attempt().map_err(|error| unwritable(path, &error))
}

/// Writes to standard output.
#[cfg(feature = "cli")]
pub fn print(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    to_standard_output(content)
        .map_err(|error| bad_input!("cannot write to standard output: {error}"))
}

/// A reader that stops early, such as `head`, is not an error.
fn to_standard_output(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    match fill(io::stdout().lock(), content) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}
