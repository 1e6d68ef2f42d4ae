//! Data folders of each format version open whole. They are never made again: a new version gets
//! new folders beside them.

use std::fs::{self, File};
use std::path::Path;

use flate2::read::GzDecoder;
use synod::runtime::Store;

use crate::harness::{Cluster, eventually};

#[test]
fn a_data_folder_of_version_1_opens_whole() {
    // Raft's has counted far enough to hold a snapshot.
    for (algorithm, count) in [("raft", 10_010), ("multi-paxos", 10), ("zab", 10)] {
        let stored =
            Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cluster/data-v1").join(algorithm);
        let cluster = Cluster::new(algorithm, 1);
        let data = cluster.data(0);
        fs::create_dir(&data).unwrap();
        fs::copy(stored.join("node.json"), data.join("node.json")).unwrap();
        let mut database = GzDecoder::new(File::open(stored.join("data.redb.gz")).unwrap());
        std::io::copy(&mut database, &mut File::create(data.join("data.redb")).unwrap()).unwrap();

        let cluster = cluster.started();
        let client = cluster.client();
        let get = |key| eventually("a read", || client.get(key).ok());
        assert_eq!(
            ["early", "gone", "swapped"].map(get),
            [Some("é".to_owned()), None, Some("new".to_owned())],
            "{algorithm}"
        );
        assert_eq!(client.add("count", 1).unwrap(), count + 1, "{algorithm}");
    }
}
