//! `data.redb`: numbered rows and named notes, each with a checksum.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use redb::{DatabaseError, Durability, ReadableDatabase, TableDefinition, WriteTransaction};
use serde::Serialize;
use serde::de::DeserializeOwned;
use synod_models::catch_panic;

use super::{Failure, cannot_write, damaged, sync_folder};
use crate::NodeError;

const FILE: &str = "data.redb";
const UNFINISHED_FILE: &str = "data.redb.new";
const CACHE_BYTES: usize = 8 << 20;
const NOTES: TableDefinition<&str, &[u8]> = TableDefinition::new("notes");
/// redb's errors and panics on such a file name its own parts, which tell a user nothing.
const BROKEN: &str = "it is cut short, or part of it is overwritten";

pub(super) type Table = TableDefinition<'static, u64, &'static [u8]>;

pub(super) struct Database {
    pub path: PathBuf,
    redb: redb::Database,
}

pub(super) struct Change(WriteTransaction);

impl Database {
    /// Whether a database was ever finished in the folder. The start of the file is the last thing
    /// that redb writes when it makes one.
    pub fn exists(folder: &Path) -> bool {
        let mut start = Vec::new();
        match File::open(folder.join(FILE)).and_then(|file| file.take(8).read_to_end(&mut start)) {
            Ok(_) => start.iter().any(|byte| *byte != 0),
            Err(error) => error.kind() != std::io::ErrorKind::NotFound,
        }
    }

    /// Makes one whose only row is an empty row 0. It gets its name once it is whole, so a start
    /// that is cut short leaves nothing in the way of the next.
    pub fn create(folder: &Path, table: Table) -> Result<(), NodeError> {
        let path = folder.join(UNFINISHED_FILE);
        let create = || -> Result<_, Failure> {
            File::create(&path)?;
            Ok(redb::Database::create(&path)?)
        };
        let redb = create().map_err(|error| cannot_write(&path, error))?;
        Self { path: path.clone(), redb }.write(|change| change.put(table, 0, &[]))?;
        fs::rename(&path, folder.join(FILE))
            .and_then(|()| sync_folder(folder))
            .map_err(|error| cannot_write(&path, error))
    }

    pub fn open(folder: &Path) -> Result<Self, NodeError> {
        let path = folder.join(FILE);
        if !path.exists() {
            return Err(damaged(&path, "it is missing"));
        }
        let open = || {
            let mut redb = redb::Database::builder().set_cache_size(CACHE_BYTES).open(&path)?;
            redb.check_integrity().map(|_| redb)
        };
        match catch_panic(open) {
            Ok(Ok(redb)) => Ok(Self { path, redb }),
            Ok(Err(DatabaseError::DatabaseAlreadyOpen)) => Err(super::in_use(folder)),
            // Opening writes too, and that failing says nothing against the file.
            Ok(Err(DatabaseError::Storage(redb::StorageError::Io(error))))
                if error.raw_os_error().is_some() =>
            {
                Err(cannot_write(&path, error))
            }
            Ok(Err(error @ DatabaseError::UpgradeRequired(_))) => Err(damaged(&path, error)),
            Ok(Err(_)) | Err(_) => Err(damaged(&path, BROKEN)),
        }
    }

    /// Makes a change durable.
    pub fn write(
        &self,
        change: impl FnOnce(&Change) -> Result<(), Failure>,
    ) -> Result<(), NodeError> {
        self.transact(Durability::Immediate, change)
    }

    /// Removes a few of the rows before `end`, and says whether any were there. A crash may undo it.
    pub fn remove_some_before(&self, table: Table, end: u64) -> Result<bool, NodeError> {
        // The node's own commits wait for this one.
        const MOST_ROWS: usize = 256;
        const MOST_BYTES: usize = 1 << 20;
        let mut has_removed = false;
        self.transact(Durability::None, |change| {
            let mut table = change.0.open_table(table)?;
            let mut bytes = 0;
            for row in table.extract_from_if(..end, |_, _| true)?.take(MOST_ROWS) {
                has_removed = true;
                bytes += row?.1.value().len();
                if bytes > MOST_BYTES {
                    break;
                }
            }
            Ok(())
        })?;
        Ok(has_removed)
    }

    fn transact(
        &self,
        durability: Durability,
        change: impl FnOnce(&Change) -> Result<(), Failure>,
    ) -> Result<(), NodeError> {
        let commit = || -> Result<(), Failure> {
            let mut transaction = Change(self.redb.begin_write()?);
            transaction.0.set_durability(durability)?;
            // With one phase, redb would take damage to the last commit for a torn write, and go
            // back to the one before without a word. Peers may already count on that commit.
            transaction.0.set_two_phase_commit(true);
            change(&transaction)?;
            Ok(transaction.0.commit()?)
        };
        catch_panic(commit)
            .unwrap_or_else(|_| Err(BROKEN.into()))
            .map_err(|error| cannot_write(&self.path, error))
    }

    /// The rows from number `first` on, among which none may be missing.
    pub fn rows(&self, table: Table, first: u64) -> Result<Vec<Vec<u8>>, NodeError> {
        self.read(|| {
            let table = match self.redb.begin_read()?.open_table(table) {
                Err(redb::TableError::TableDoesNotExist(_)) => return Ok(Vec::new()),
                table => table?,
            };
            let rows = (first..).zip(table.range(first..)?).map(|(expected, row)| {
                let (number, row) = row?;
                let bytes = verified(row.value()).filter(|_| number.value() == expected);
                let complaint = || format!("row {expected} is missing or fails its checksum");
                Ok(bytes.ok_or_else(complaint)?.to_vec())
            });
            rows.collect()
        })
    }

    pub fn note<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, NodeError> {
        self.read(|| {
            let note = match self.redb.begin_read()?.open_table(NOTES) {
                Err(redb::TableError::TableDoesNotExist(_)) => None,
                table => table?.get(name)?,
            };
            let Some(note) = note else { return Ok(None) };
            let complaint = || format!("its note of the {name} fails its checksum");
            Ok(Some(serde_json::from_slice(verified(note.value()).ok_or_else(complaint)?)?))
        })
    }

    fn read<T>(&self, read: impl FnOnce() -> Result<T, Failure>) -> Result<T, NodeError> {
        catch_panic(read)
            .unwrap_or_else(|_| Err(BROKEN.into()))
            .map_err(|error| damaged(&self.path, error))
    }
}

impl Change {
    pub fn put(&self, table: Table, number: u64, bytes: &[u8]) -> Result<(), Failure> {
        self.0.open_table(table)?.insert(number, &*with_checksum(bytes))?;
        Ok(())
    }

    pub fn note(&self, name: &str, note: &impl Serialize) -> Result<(), Failure> {
        self.0.open_table(NOTES)?.insert(name, &*with_checksum(&serde_json::to_vec(note)?))?;
        Ok(())
    }
}

fn with_checksum(bytes: &[u8]) -> Vec<u8> {
    [&crc32fast::hash(bytes).to_le_bytes(), bytes].concat()
}

fn verified(stored: &[u8]) -> Option<&[u8]> {
    let (sum, bytes) = stored.split_first_chunk()?;
    (*sum == crc32fast::hash(bytes).to_le_bytes()).then_some(bytes)
}
