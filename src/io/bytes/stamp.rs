//! Notices when another program changes a file that a job reads.

use std::fs::Metadata;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::error::Result;
use crate::io::fault;

/// A file as it was when it was first seen.
#[derive(Clone)]
pub struct Stamp {
    path: PathBuf,
    version: Version,
}

#[derive(Clone, PartialEq)]
struct Version {
    len: u64,
    modified: Option<SystemTime>,
    #[cfg(unix)]
    inode: u64,
}

impl Version {
    fn of(facts: &Metadata) -> Version {
        Version {
            len: facts.len(),
            modified: facts.modified().ok(),
            #[cfg(unix)]
            inode: std::os::unix::fs::MetadataExt::ino(facts),
        }
    }
}

impl Stamp {
    pub fn new(path: &Path, facts: &Metadata) -> Stamp {
        Stamp { path: path.to_owned(), version: Version::of(facts) }
    }

    pub fn check(&self) -> Result<()> {
        if self.path.metadata().is_ok_and(|facts| Version::of(&facts) == self.version) {
            return Ok(());
        }
        Err(fault::data(format!("{} changed while it was being read", self.path.display()))
            .with_help("run again once the other program is done, or read it through a pipe"))
    }
}
