//! A node's disk: an [image] of it, and the records written since, in a [database].

mod database;
mod image;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::JoinHandle;

use serde_bytes::ByteBuf;
use synod_models::{AnyData, Datum, Program, catch_panic, from_message_pack};

use self::database::{Database, Table};
use self::image::Image;
use crate::NodeError;
use crate::identity::{Identity, Owner, sync_folder};

const LOCK_FILE: &str = "lock";
/// Each row holds the records of one commit. Until there is a file with an image, row 0 is the
/// image: an empty one, or that of a folder of version 1.
const DISK: Table = Table::new("disk");
const EVENTS: Table = Table::new("events");
const OWNER: &str = "owner";
/// A new image is written once the records outweigh both this and a share of the last image. A
/// smaller share means less to keep and to read at a start, and more to write.
const LEAST_BYTES_BETWEEN_IMAGES: usize = 4 << 20;
const IMAGE_TO_RECORDS: usize = 4;

type Failure = Box<dyn std::error::Error>;

pub(crate) struct Storage {
    folder: PathBuf,
    database: Arc<Database>,
    next_row: u64,
    image_bytes: usize,
    record_bytes: usize,
    imaging: Option<JoinHandle<Result<Image, NodeError>>>,
    pub events_kept: u64,
    /// The last field, so that it is let go only once the database is closed.
    _lock: File,
}

impl Storage {
    /// Locks the folder and opens its database, which must be that of `known`. A database is
    /// created only for a folder that is nobody's yet.
    pub fn open(folder: &Path, known: Option<&Identity>) -> Result<Self, NodeError> {
        let lock = lock(folder)?;
        if known.is_none() && !Database::exists(folder) {
            Database::create(folder, DISK)?;
        }
        let database = Database::open(folder)?;
        match known {
            Some(identity) => identity
                .check_owner(database.note(OWNER)?)
                .map_err(|whose| NodeError::new(format!("{} {whose}", database.path.display())))?,
            // A first start of version 1 may have ended before it wrote row 0.
            None if is_blank(&database)? => database.write(|change| change.put(DISK, 0, &[]))?,
            None => {
                return Err(NodeError::new(format!(
                    "{} has data but no node.json to say whose: restore that file",
                    folder.display()
                )));
            }
        }
        Ok(Self {
            folder: folder.to_owned(),
            events_kept: database.rows(EVENTS, 0)?.len() as u64,
            database: Arc::new(database),
            next_row: 0,
            image_bytes: 0,
            record_bytes: 0,
            imaging: None,
            _lock: lock,
        })
    }

    /// Writes whose the database is, and then `node.json`. A start that ends between the two can be
    /// made again: a blank database is anyone's, and one of version 1 gets the same owner.
    pub fn claim(&self, identity: &Identity) -> Result<(), NodeError> {
        let owner = identity.owner();
        if self.database.note::<Owner>(OWNER)?.as_ref() != Some(&owner) {
            self.database.write(|change| change.note(OWNER, &owner))?;
        }
        identity.save(&self.folder)
    }

    /// The disk, or `None` if the actor has never started.
    pub fn read(&mut self, program: &dyn Program) -> Result<Option<Box<dyn AnyData>>, NodeError> {
        let current = Image::current(&self.database)?;
        let first_row = current.map_or(0, |image| image.next_row);
        let mut rows = self.database.rows(DISK, first_row)?;
        self.next_row = first_row + rows.len() as u64;
        let image = match current {
            Some(image) => image.read(&self.folder)?,
            None if rows.is_empty() => return Err(damaged(&self.database.path, "it is empty")),
            None => rows.remove(0),
        };
        self.image_bytes = image.len();
        self.record_bytes = rows.iter().map(Vec::len).sum();
        let has_started = !image.is_empty() || !rows.is_empty();
        // An actor's `apply` can panic on records that are not its own.
        let disk = catch_panic(|| rebuild(program, image, rows))
            .flatten()
            .map_err(|error| damaged(&self.database.path, error))?;
        image::remove_all_but(current, &self.folder);
        Ok(has_started.then_some(disk))
    }

    /// Makes records durable in one write, with any recorded events. `disk` already has the records.
    pub fn commit(
        &mut self,
        records: &[Datum],
        disk: &dyn AnyData,
        events: &[Vec<u8>],
    ) -> Result<(), NodeError> {
        if let Some(imaging) = self.imaging.take_if(|imaging| imaging.is_finished()) {
            let outcome = imaging.join().map_err(|_| NodeError::new("writing an image panicked"));
            self.image_bytes = outcome??.bytes;
        }
        let records = records
            .iter()
            .map(|record| record.encode().map(ByteBuf::from))
            .collect::<Result<Vec<_>, _>>()
            .map_err(NodeError::new)?;
        let row = rmp_serde::to_vec(&records).map_err(NodeError::new)?;
        self.database.write(|change| {
            change.put(DISK, self.next_row, &row)?;
            (self.events_kept..)
                .zip(events)
                .try_for_each(|(number, event)| change.put(EVENTS, number, event))
        })?;
        self.next_row += 1;
        self.events_kept += events.len() as u64;
        self.record_bytes += row.len();
        let most_bytes = LEAST_BYTES_BETWEEN_IMAGES.max(self.image_bytes / IMAGE_TO_RECORDS);
        if self.record_bytes > most_bytes && self.imaging.is_none() {
            self.begin_image(disk.duplicate());
        }
        Ok(())
    }

    fn begin_image(&mut self, disk: Box<dyn AnyData>) {
        let folder = self.folder.clone();
        let database = Arc::clone(&self.database);
        let next_row = self.next_row;
        self.imaging =
            Some(std::thread::spawn(move || Image::write(&folder, &database, disk, next_row)));
        self.record_bytes = 0;
    }

    pub fn events(&self) -> Result<Vec<Vec<u8>>, NodeError> {
        self.database.rows(EVENTS, 0)
    }
}

impl Drop for Storage {
    fn drop(&mut self) {
        // If it failed, the last image and the rows are all still there.
        _ = self.imaging.take().map(JoinHandle::join);
    }
}

fn rebuild(
    program: &dyn Program,
    image: Vec<u8>,
    rows: Vec<Vec<u8>>,
) -> Result<Box<dyn AnyData>, String> {
    let mut disk =
        if image.is_empty() { program.blank_disk() } else { program.decode_disk(&image)? };
    drop(image);
    for row in rows {
        for record in from_message_pack::<Vec<ByteBuf>>(&row)? {
            program.write(&mut *disk, &*program.decode_record(&record)?);
        }
    }
    Ok(disk)
}

fn is_blank(database: &Database) -> Result<bool, NodeError> {
    Ok(Image::current(database)?.is_none() && database.rows(DISK, 0)?.iter().all(Vec::is_empty))
}

fn lock(folder: &Path) -> Result<File, NodeError> {
    let path = folder.join(LOCK_FILE);
    let file = File::create(&path).map_err(|error| cannot_write(&path, error))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(in_use(folder)),
        Err(TryLockError::Error(error)) => {
            Err(NodeError::new(format!("cannot lock {}: {error}", path.display())))
        }
    }
}

fn in_use(folder: &Path) -> NodeError {
    NodeError::new(format!("{} is in use by another process", folder.display()))
}

fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> NodeError {
    NodeError::new(format!(
        "cannot write {}: {cause}. If the disk is full, free some space and start the node again",
        path.display()
    ))
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> NodeError {
    NodeError::new(format!(
        "{} is damaged: {cause}. The node will not start, because it could break what it has \
         promised. Remove it from the cluster and add a new one",
        path.display()
    ))
}
