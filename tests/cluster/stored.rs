//! The data folder. Those of each format version open whole. They are never made again: a new
//! version gets new folders beside them.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use flate2::read::GzDecoder;
use synod::runtime::Store;

use crate::guards::assert_refused;
use crate::harness::{Cluster, eventually};

/// A cluster of one node, not yet started, with a copy of a stored folder.
fn stored(version: u32, algorithm: &str) -> Cluster {
    let cluster = Cluster::new(algorithm, 1);
    let folders = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cluster");
    fs::create_dir(cluster.data(0)).unwrap();
    for file in fs::read_dir(folders.join(format!("data-v{version}/{algorithm}"))).unwrap() {
        let path = file.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        match name.strip_suffix(".gz") {
            Some(name) => {
                let mut copy = File::create(cluster.data(0).join(name)).unwrap();
                std::io::copy(&mut GzDecoder::new(File::open(&path).unwrap()), &mut copy).unwrap()
            }
            None => fs::copy(&path, cluster.data(0).join(name)).unwrap(),
        };
    }
    cluster
}

/// The second start is from what the first has made of the folder.
fn assert_opens_whole(mut cluster: Cluster, count: i64) {
    for starts in 1..=2 {
        cluster.start(0);
        let client = cluster.client();
        let get = |key| eventually("a read", || client.get(key).ok());
        assert_eq!(
            ["early", "gone", "swapped"].map(get),
            [Some("é".to_owned()), None, Some("new".to_owned())]
        );
        assert_eq!(client.add("count", 1).unwrap(), count + starts);
        cluster.kill(0);
    }
}

#[test]
fn a_data_folder_of_version_1_opens_whole() {
    // Raft's has counted far enough to hold a snapshot.
    for (algorithm, count) in [("raft", 10_010), ("multi-paxos", 10), ("zab", 10)] {
        assert_opens_whole(stored(1, algorithm), count);
    }
}

#[test]
fn a_data_folder_of_version_2_opens_whole() {
    // Each has an image, and a snapshot whose state is kept apart from the log.
    for algorithm in ["raft", "multi-paxos", "zab"] {
        assert_opens_whole(stored(2, algorithm), 10);
    }
}

/// A cluster of one node that has taken a write, and is stopped.
fn used(arguments: &str) -> Cluster {
    let mut cluster = Cluster::new(arguments, 1).started();
    eventually("a write", || cluster.client().put("k", "v").ok());
    cluster.kill(0);
    cluster
}

fn database(cluster: &Cluster) -> PathBuf {
    cluster.data(0).join("data.redb")
}

#[test]
fn a_database_from_another_folder_is_refused() {
    let ours = used("raft");
    let namesake = used("raft");
    for (other, complaint) in [
        (&used("raft --cluster other"), "belongs to n1 of cluster `other`"),
        (&namesake, "from another folder, made for a node and a cluster of the same names"),
        (&stored(1, "raft"), "from another folder, of version 1"),
    ] {
        fs::copy(database(other), database(&ours)).unwrap();
        assert_refused(&mut ours.command(0), complaint);
    }
    let old = stored(1, "raft");
    fs::copy(database(&namesake), database(&old)).unwrap();
    assert_refused(&mut old.command(0), "from another folder");
}

#[test]
fn an_upgrade_that_is_cut_short_is_made_again() {
    let mut cluster = stored(1, "zab");
    let identity = cluster.data(0).join("node.json");
    let old = fs::read(&identity).unwrap();
    cluster.start(0);
    cluster.kill(0);
    assert_ne!(fs::read(&identity).unwrap(), old);
    fs::write(&identity, old).unwrap();
    assert_opens_whole(cluster, 10);
}

#[test]
fn a_first_start_that_is_killed_leaves_nothing_in_the_way() {
    for (name, contents) in
        [("data.redb", vec![]), ("data.redb", vec![0; 1 << 20]), ("data.redb.new", vec![7; 999])]
    {
        let cluster = Cluster::new("raft", 1);
        fs::create_dir(cluster.data(0)).unwrap();
        fs::write(cluster.data(0).join(name), contents).unwrap();
        let cluster = cluster.started();
        eventually("a write", || cluster.client().put("k", "v").ok());
    }
    for millis in 0..25 {
        let cluster = Cluster::new("raft", 1);
        let mut command = cluster.command(0);
        let mut first = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(millis));
        first.kill().unwrap();
        first.wait().unwrap();
        cluster.started();
    }
}

/// A limit on the size of files fails a write just as a full disk does.
#[cfg(unix)]
#[test]
fn a_first_start_on_a_full_disk_leaves_nothing_in_the_way() {
    for blocks in [0, 1, 100] {
        let cluster = Cluster::new("raft", 1);
        let node = cluster.command(0);
        let mut limited = Command::new("sh");
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$@\"");
        limited.args(["-c", &script, "sh"]).arg(node.get_program()).args(node.get_args());
        assert_refused(&mut limited, "If the disk is full");
        let cluster = cluster.started();
        eventually("a write", || cluster.client().put("k", "v").ok());
    }
}

#[test]
fn a_database_that_is_cut_short_is_refused_in_plain_words() {
    let cluster = used("raft");
    let whole = fs::read(database(&cluster)).unwrap();
    for length in [3, 100, 4096, 9000, whole.len() / 2, whole.len() - 1] {
        fs::write(database(&cluster), &whole[..length]).unwrap();
        assert_refused(&mut cluster.command(0), "data.redb is damaged: it is cut short");
    }
}

fn images(cluster: &Cluster) -> Vec<PathBuf> {
    let files = fs::read_dir(cluster.data(0)).unwrap().map(Result::unwrap);
    let images = files.filter(|file| file.file_name().to_str().unwrap().starts_with("image-"));
    images.map(|file| file.path()).collect()
}

#[test]
fn an_image_takes_the_place_of_old_records_and_must_be_whole() {
    let mut cluster = Cluster::new("raft", 1).started();
    let client = cluster.client();
    let value = |number: usize| format!("{number:060000}");
    eventually("a write", || client.put("first", "").ok());
    for number in 0..1500 {
        client.put(&(number % 50).to_string(), &value(number)).unwrap();
    }
    let written = 1500 * value(0).len() as u64;
    assert!(database(&cluster).metadata().unwrap().len() < written / 2);

    cluster.kill(0);
    let unfinished = cluster.data(0).join("image-999999");
    fs::write(&unfinished, "part of one").unwrap();
    cluster.start(0);
    assert!(!unfinished.exists());
    for number in 1450..1500 {
        let read = eventually("a read", || client.get(&(number % 50).to_string()).ok());
        assert!(read == Some(value(number)), "key {number}");
    }

    cluster.kill(0);
    for image in images(&cluster) {
        let mut bytes = fs::read(&image).unwrap();
        bytes.last_mut().into_iter().for_each(|byte| *byte ^= 1);
        fs::write(&image, bytes).unwrap();
    }
    assert_refused(&mut cluster.command(0), "is damaged: it fails its checksum");
    images(&cluster).iter().for_each(|image| fs::remove_file(image).unwrap());
    assert_refused(&mut cluster.command(0), "is damaged: it is missing");
}
