//! Replaces some of a lake's folders, all or none.
//!
//! The new ones are written into a hidden folder on the same file system. Renames then put them in
//! place, and are undone if one fails.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::replace::{UNFINISHED, temporary_names};
use crate::io::fault::lock;

/// Dropping it leaves no trace.
pub struct Staging {
    lake: PathBuf,
    folder: TempDir,
}

/// A step that can be undone.
enum Step {
    Made(PathBuf),
    Moved { from: PathBuf, to: PathBuf },
}

impl Staging {
    pub fn new(lake: &Path) -> io::Result<Staging> {
        let lake = std::path::absolute(lake)?;
        let nearest = lake.ancestors().find(|folder| folder.exists()).unwrap_or(&lake);
        let mut unfinished = lock(&UNFINISHED);
        let folder = temporary_names().tempdir_in(nearest)?;
        unfinished.push(folder.path().to_owned());
        Ok(Staging { lake, folder })
    }

    /// A file of the new folder with this number.
    pub fn create(&self, number: usize, name: &str, is_first: bool) -> io::Result<File> {
        let folder = self.folder.path().join(number.to_string());
        // Nothing may appear in a folder that an interrupt is removing.
        let _uninterrupted = lock(&UNFINISHED);
        if is_first {
            fs::create_dir(&folder)?;
        }
        File::create_new(folder.join(name))
    }

    /// `places` has the path within the lake of each new folder.
    pub fn commit(mut self, places: &[PathBuf]) -> io::Result<()> {
        let (mut unfinished, mut steps) = (lock(&UNFINISHED), Vec::new());
        let Err(cause) = self.put_in_place(places, &mut steps) else { return Ok(()) };
        let undo = |step: &Step| match step {
            Step::Made(folder) => fs::remove_dir(folder),
            Step::Moved { from, to } => fs::rename(to, from),
        };
        if steps.iter().rev().try_for_each(undo).is_ok() {
            return Err(cause);
        }
        unfinished.retain(|path| path != self.folder.path());
        self.folder.disable_cleanup(true);
        Err(io::Error::other(format!(
            "{cause}; the old partitions are kept in {}",
            self.folder.path().display()
        )))
    }

    fn put_in_place(&self, places: &[PathBuf], steps: &mut Vec<Step>) -> io::Result<()> {
        make_folder(&self.lake, steps)?;
        for (number, place) in places.iter().enumerate() {
            let (new, place) = (self.folder.path().join(number.to_string()), self.lake.join(place));
            make_folder(place.parent().unwrap_or(&self.lake), steps)?;
            let old = place
                .symlink_metadata()
                .is_ok()
                .then(|| (place.clone(), new.with_extension("old")));
            for (from, to) in old.into_iter().chain([(new, place)]) {
                fs::rename(&from, &to)?;
                steps.push(Step::Moved { from, to });
            }
        }
        Ok(())
    }
}

fn make_folder(folder: &Path, steps: &mut Vec<Step>) -> io::Result<()> {
    let missing = Vec::from_iter(folder.ancestors().take_while(|folder| !folder.exists()));
    missing.into_iter().rev().try_for_each(|folder| {
        fs::create_dir(folder).map(|()| steps.push(Step::Made(folder.to_owned())))
    })
}

impl Drop for Staging {
    fn drop(&mut self) {
        let is_ours = |path: &mut PathBuf| path == self.folder.path();
        // Under the lock, so that an interrupt waits until it is gone.
        lock(&UNFINISHED).extract_if(.., is_ours).for_each(|path| _ = fs::remove_dir_all(path));
    }
}
