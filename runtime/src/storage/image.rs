//! An image of the disk, in a file of its own. It is written on another thread, from a copy, while
//! the node goes on.
//!
//! The database's note says which image counts. It changes only once the new file is durable, and
//! the old file and rows go only after that, so a crash at any point leaves a whole disk.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use synod_models::AnyData;

use super::database::Database;
use super::{DISK, Failure, cannot_write, damaged, sync_folder};
use crate::NodeError;

const NOTE: &str = "image";
const PREFIX: &str = "image-";
/// A commit's sync can wait for all that the file system has yet to write, so that is kept small.
const BYTES_PER_SYNC: usize = 1 << 20;
/// Between two removals of rows, the node's own commit gets the database.
const TURN: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Image {
    /// The first row whose records are not in it.
    pub next_row: u64,
    pub bytes: usize,
    checksum: u32,
}

impl Image {
    pub fn current(database: &Database) -> Result<Option<Self>, NodeError> {
        database.note(NOTE)
    }

    pub fn path(&self, folder: &Path) -> PathBuf {
        folder.join(format!("{PREFIX}{}", self.next_row))
    }

    pub fn read(&self, folder: &Path) -> Result<Vec<u8>, NodeError> {
        let path = self.path(folder);
        if !path.exists() {
            return Err(damaged(&path, "it is missing"));
        }
        let bytes = fs::read(&path)
            .map_err(|error| NodeError::new(format!("cannot read {}: {error}", path.display())))?;
        if bytes.len() != self.bytes || crc32fast::hash(&bytes) != self.checksum {
            return Err(damaged(&path, "it fails its checksum"));
        }
        Ok(bytes)
    }

    /// Puts an image of `disk` in the place of the last one, and of the rows before `next_row`.
    pub fn write(
        folder: &Path,
        database: &Database,
        disk: Box<dyn AnyData>,
        next_row: u64,
    ) -> Result<Self, NodeError> {
        let bytes = disk.encode().map_err(NodeError::new)?;
        drop(disk);
        let image = Self { next_row, bytes: bytes.len(), checksum: crc32fast::hash(&bytes) };
        let path = image.path(folder);
        write_gently(&path, &bytes, folder).map_err(|error| cannot_write(&path, error))?;
        drop(bytes);
        database.write(|change| change.note(NOTE, &image))?;
        remove_all_but(Some(image), folder);
        while database.remove_some_before(DISK, next_row)? {
            std::thread::sleep(TURN);
        }
        Ok(image)
    }
}

fn write_gently(path: &Path, bytes: &[u8], folder: &Path) -> Result<(), Failure> {
    let mut file = File::create(path)?;
    for part in bytes.chunks(BYTES_PER_SYNC) {
        file.write_all(part)?;
        file.sync_data()?;
    }
    Ok(sync_folder(folder)?)
}

/// Removes old and unfinished images. One that stays does no harm, and is tried again next time.
pub(super) fn remove_all_but(current: Option<Image>, folder: &Path) {
    let current = current.map(|image| image.path(folder));
    for file in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = file.file_name();
        let number = name.to_str().and_then(|name| name.strip_prefix(PREFIX));
        let is_image = number.is_some_and(|number| number.parse::<u64>().is_ok());
        if is_image && Some(file.path()) != current {
            _ = fs::remove_file(file.path());
        }
    }
}
