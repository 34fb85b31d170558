//! Takes room on the disk ahead of a long file's bytes. Otherwise ext4 accounts for each block as
//! it is written, which is a quarter of the time that writing takes.

use std::fs::File;
use std::io;

const FIRST_BYTES: u64 = 1 << 20;
const MOST_AHEAD: u64 = 32 << 20;

#[derive(Default)]
pub struct Preallocation {
    written: u64,
    taken: u64,
}

impl Preallocation {
    /// Nothing on other file systems, some of which would not compress such room.
    pub fn of(file: &File) -> Option<Preallocation> {
        system::is_ext4(file).then(Preallocation::default)
    }

    /// Before `len` more bytes are written.
    pub fn take(&mut self, file: &File, len: usize) {
        let start = self.written.max(self.taken);
        self.written += len as u64;
        if self.written > self.taken.max(FIRST_BYTES) {
            self.taken = self.written + self.written.min(MOST_AHEAD);
            system::allocate(file, start, self.taken - start);
        }
    }

    /// What lies past the end.
    pub fn give_back(self, file: &File) -> io::Result<()> {
        if self.taken > self.written { file.set_len(self.written) } else { Ok(()) }
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::fs::File;

    use rustix::fs::{FallocateFlags, fallocate, fstatfs};

    pub fn is_ext4(file: &File) -> bool {
        fstatfs(file).is_ok_and(|system| system.f_type == 0xef53)
    }

    pub fn allocate(file: &File, start: u64, len: u64) {
        // If the disk is too full for the bytes themselves, writing them tells.
        let _ = fallocate(file, FallocateFlags::KEEP_SIZE, start, len);
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use std::fs::File;

    pub fn is_ext4(_: &File) -> bool {
        false
    }

    pub fn allocate(_: &File, _: u64, _: u64) {}
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::io::Write;
    use std::os::unix::fs::MetadataExt;

    use super::*;

    #[test]
    fn a_file_ends_with_no_more_room_than_its_bytes_need() {
        let (mut file, mut room) = (tempfile::tempfile().unwrap(), Preallocation::default());
        for _ in 0..3 {
            room.take(&file, 900_000);
            file.write_all(&[7; 900_000]).unwrap();
        }
        room.give_back(&file).unwrap();
        let facts = file.metadata().unwrap();
        assert_eq!(facts.len(), 2_700_000);
        assert!(facts.blocks() * 512 < 3_000_000);
    }
}
