//! Replaces a file only once its new content is complete.
//!
//! `tempfile` makes and renames the named files. The rest is what a plain rename would lose: the
//! file's hard links, its owner and its access list. On Linux the new content has no name until it
//! is done, so that even a killed process leaves nothing behind.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tempfile::TempPath;

use super::preallocation::Preallocation;
use crate::io::fault::lock;

/// The temporary files and folders that have names. The lock is also held while a file is put in place.
pub(super) static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes the temporary files of all writers that have not finished, and keeps them from ever
/// finishing.
///
/// Call it only when the process is about to end without unwinding, as on Ctrl-C.
pub fn abandon_unfinished_files() {
    let unfinished = lock(&UNFINISHED);
    for path in unfinished.iter() {
        // The process is ending, and could do nothing about a failure.
        let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
    }
    std::mem::forget(unfinished);
}

/// The new content of a file. Dropping it leaves no trace.
pub struct Replacement {
    file: File,

    /// Only for a file that replaces none: ext4 flushes one that does, unless it has its room.
    room: Option<Preallocation>,
    target: PathBuf,
    /// `None` for a file without a name, which even a killed process cannot leave behind.
    temporary: Option<Registered>,
}

struct Registered(TempPath);

impl Drop for Registered {
    fn drop(&mut self) {
        lock(&UNFINISHED).retain(|path| **path != *self.0);
    }
}

impl Replacement {
    pub fn create(path: &Path) -> io::Result<Replacement> {
        let target = follow_links(path);
        let existing = match File::options().write(true).open(&target) {
            Ok(file) => Some(file),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
            Err(cause) => return Err(cause),
        };
        let mut replacement = match unnamed::create(folder(&target)) {
            Some(file) => Replacement::of(file, target, None),
            None => Replacement::named(target)?,
        };
        match existing {
            Some(existing) => replacement.take_access_from(&existing)?,
            None => replacement.room = Preallocation::of(&replacement.file),
        }
        Ok(replacement)
    }

    fn of(file: File, target: PathBuf, temporary: Option<Registered>) -> Replacement {
        Replacement { file, room: None, target, temporary }
    }

    fn named(target: PathBuf) -> io::Result<Replacement> {
        // Asking first keeps the temporary name out of the commonest error.
        fs::metadata(folder(&target))?;
        let mut unfinished = lock(&UNFINISHED);
        let create =
            |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
        let (file, path) = temporary_names().make_in(folder(&target), create)?.into_parts();
        unfinished.push(path.to_path_buf());
        Ok(Replacement::of(file, target, Some(Registered(path))))
    }

    fn take_access_from(&self, file: &File) -> io::Result<()> {
        let existing = file.metadata()?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            // Only root may give a file away, and the group may be one that we are not in.
            let _ = fchown(&self.file, Some(existing.uid()), Some(existing.gid()))
                .or_else(|_| fchown(&self.file, None, Some(existing.gid())));
        }
        self.file.set_permissions(existing.permissions())?;
        #[cfg(target_os = "linux")]
        copy_access_list(file, &self.file)?;
        Ok(())
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.room.iter_mut().for_each(|room| room.take(&self.file, bytes.len()));
        self.file.write_all(bytes)
    }

    /// `durably` waits for the disk, which is worth it over the only copy of the data.
    pub fn complete(&mut self, durably: bool) -> io::Result<()> {
        self.room.take().map_or(Ok(()), |room| room.give_back(&self.file))?;
        if durably { self.file.sync_all() } else { Ok(()) }
    }

    /// Puts the [complete](Self::complete) content in place.
    pub fn commit(mut self, durably: bool) -> io::Result<()> {
        let _uninterrupted = lock(&UNFINISHED);
        if has_other_links(&self.target) {
            return self.overwrite();
        }
        match &self.temporary {
            Some(temporary) => fs::rename(&temporary.0, &self.target)?,
            None => {
                let linked = temporary_names()
                    .make_in(folder(&self.target), |path| unnamed::link(&self.file, path))?;
                linked.persist(&self.target).map_err(|failure| failure.error)?;
            }
        }
        if durably {
            // The file is in place by now, and not every system can open or sync a folder.
            let _ = File::open(folder(&self.target)).and_then(|folder| folder.sync_all());
        }
        Ok(())
    }

    /// Renaming would part a file from its hard links, so the content is copied into it.
    /// What makes it longer goes first: a full disk then fails before any old byte has changed.
    fn overwrite(&mut self) -> io::Result<()> {
        let mut target = File::options().write(true).open(&self.target)?;
        let (old_len, new_len) = (target.metadata()?.len(), self.file.metadata()?.len());
        let mut copy = |target: &mut File, from: u64, to: u64| {
            self.file.seek(SeekFrom::Start(from))?;
            target.seek(SeekFrom::Start(from))?;
            io::copy(&mut (&self.file).take(to.saturating_sub(from)), target)
        };
        if let Err(cause) = copy(&mut target, old_len, new_len) {
            return target.set_len(old_len).and(Err(cause));
        }
        copy(&mut target, 0, old_len.min(new_len))?;
        target.set_len(new_len)
    }
}

/// Without its list, a file's group would get the rights of the list's mask. One that the new file
/// has from its folder goes.
#[cfg(target_os = "linux")]
fn copy_access_list(from: &File, to: &File) -> io::Result<()> {
    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};
    const NAME: &str = "system.posix_acl_access";
    let mut list = vec![0; 1 << 16];
    match fgetxattr(from, NAME, &mut list[..]) {
        Ok(len) => fsetxattr(to, NAME, &list[..len], XattrFlags::empty())?,
        Err(_) => _ = fremovexattr(to, NAME),
    }
    Ok(())
}

pub(super) fn temporary_names() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".exprcol-").suffix(".tmp");
    builder
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Unlike `canonicalize`, this follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> PathBuf {
    let hops = std::iter::successors(Some(path.to_owned()), |path| {
        Some(folder(path).join(path.read_link().ok()?))
    });
    hops.take(40).last().unwrap_or_default()
}

#[cfg(unix)]
fn has_other_links(path: &Path) -> bool {
    path.metadata().is_ok_and(|facts| std::os::unix::fs::MetadataExt::nlink(&facts) > 1)
}

#[cfg(not(unix))]
fn has_other_links(_: &Path) -> bool {
    false
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::fs::File;
    use std::os::fd::AsRawFd;
    use std::path::{Path, PathBuf};

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        handle(&file).exists().then_some(file)
    }

    pub fn link(file: &File, path: &Path) -> std::io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::fs::File;
    use std::path::Path;

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> std::io::Result<()> {
        Err(std::io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {

    use super::*;

    #[test]
    fn a_named_temporary_file_is_gone_whether_committed_or_dropped() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("out.csv");
        fs::write(&target, "old").unwrap();
        for (commit, expected) in [(false, "old"), (true, "new")] {
            let mut replacement = Replacement::named(target.clone()).unwrap();
            replacement.write_all(b"new").unwrap();
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
            if commit {
                replacement.complete(true).and_then(|()| replacement.commit(true)).unwrap()
            } else {
                drop(replacement)
            }
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
            assert_eq!(fs::read_to_string(&target).unwrap(), expected);
        }
    }
}
