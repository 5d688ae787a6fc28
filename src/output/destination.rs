//! What the name of an output stands for: a file to replace, or a stream to add to.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::read::folder_of;

/// As many links as Linux follows.
const MOST_LINKS: usize = 40;

#[derive(PartialEq, Eq)]
pub enum Destination {
    /// A plain file, which may not exist yet. Its path holds no link.
    File(PathBuf),
    /// A pipe, a device, or a descriptor that the shell opened.
    Stream(PathBuf),
    StandardOutput,
    StandardError,
}

impl Destination {
    /// Follows links one at a time: the last may dangle, and one on the way may be a descriptor.
    pub fn of(path: &Path) -> io::Result<Self> {
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            let folder = folder_of(&path).canonicalize()?;
            path = folder.join(path.file_name().unwrap_or_default());
            if lists_descriptors(&folder) {
                return Self::descriptor(path);
            }
            match path.symlink_metadata() {
                Ok(entry) if entry.is_symlink() => path = folder.join(path.read_link()?),
                Ok(entry) if !entry.is_file() => return Ok(Self::Stream(path)),
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => return Ok(Self::File(path)),
            }
        }
        Err(io::Error::other("its links form a loop"))
    }

    fn descriptor(path: PathBuf) -> io::Result<Self> {
        match path.file_name().and_then(|number| number.to_str()) {
            Some("1") => Ok(Self::StandardOutput),
            Some("2") => Ok(Self::StandardError),
            _ => path.metadata().map(|_| Self::Stream(path)),
        }
    }
}

/// Where `/dev/stdout` and its like lead.
fn lists_descriptors(folder: &Path) -> bool {
    folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
}

/// Renaming asks only the folder's permission, so the file's own is checked here.
pub fn check_replaceable(path: &Path) -> io::Result<()> {
    match path.metadata() {
        Ok(existing) if existing.permissions().readonly() => {
            Err(io::Error::other("it is read-only"))
        }
        Ok(_) => File::options().write(true).open(path).map(drop),
        Err(_) => Ok(()),
    }
}
