//! Temporary files, which become an output when they are whole and never outlive the process.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, Ordering};

use tempfile::NamedTempFile;

use crate::read::folder_of;

/// Held for reading as long as a draft is on disk.
static ON_DISK: RwLock<()> = RwLock::new(());
/// Asks the writers to give up their drafts.
static RECALLED: AtomicBool = AtomicBool::new(false);

struct Draft {
    file: NamedTempFile,
    recalled: bool,
}

impl Draft {
    fn create(folder: &Path) -> io::Result<Self> {
        // Unlike the crate's own way to open it, this gives the usual permissions.
        let file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
        Ok(Self {
            file,
            recalled: false,
        })
    }

    fn persist(self, path: &Path) -> io::Result<()> {
        if let Ok(existing) = path.metadata() {
            self.file
                .as_file()
                .set_permissions(existing.permissions())?;
        }
        self.file.persist(path)?;
        Ok(())
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.recalled |= RECALLED.load(Ordering::Relaxed);
        if self.recalled {
            return Err(io::Error::other("interrupted"));
        }
        self.file.as_file_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Writes all of `content` through a buffer.
pub fn fill(
    sink: impl Write,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffered = BufWriter::new(sink);
    content(&mut buffered)?;
    buffered.flush()
}

/// Writes beside `path`, and renames when all is written.
pub fn replace(path: &Path, content: impl Fn(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    loop {
        let _on_disk = ON_DISK.read();
        let mut draft = Draft::create(folder_of(path))?;
        let filled = fill(&mut draft, &content);
        if !draft.recalled {
            return filled.and_then(|()| draft.persist(path));
        }
    }
}

/// Makes a draft and removes it, since permissions alone do not tell whether that is possible.
pub fn probe(folder: &Path) -> io::Result<()> {
    let _on_disk = ON_DISK.read();
    Draft::create(folder).map(drop)
}

/// Calls `end` while no draft is on disk. If it returns, the writers start their drafts again.
#[cfg(feature = "cli")]
pub fn without_drafts(end: impl FnOnce()) {
    RECALLED.store(true, Ordering::Relaxed);
    let _none_on_disk = ON_DISK.write();
    end();
    RECALLED.store(false, Ordering::Relaxed);
}
