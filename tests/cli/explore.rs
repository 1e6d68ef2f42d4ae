use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::{command, synod};

struct Server {
    child: Child,
    address: String,
}

impl Server {
    fn start(arguments: &str) -> Self {
        Self::run(&mut command(&format!("explore --no-open {arguments}")))
    }

    fn run(explore: &mut Command) -> Self {
        let mut child = explore.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let url = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { child, address: url.trim_start_matches("http://").trim_end_matches('/').to_owned() }
    }

    fn ask(&self, request_line: &str, headers: &str, body: &str) -> String {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        let host = if headers.contains("Host") {
            String::new()
        } else {
            format!("Host: {}\r\n", self.address)
        };
        let length = body.len();
        // The server may answer, and close, before it has read a body that is too large.
        let head = format!("{request_line} HTTP/1.1\r\n{host}{headers}Content-Length: {length}");
        _ = stream.write_all(format!("{head}\r\nConnection: close\r\n\r\n{body}").as_bytes());
        let mut answer = Vec::new();
        _ = stream.read_to_end(&mut answer);
        String::from_utf8(answer).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

#[test]
fn the_server_answers_only_its_own_page_and_serves_only_its_own_files() {
    let server = Server::start("");
    assert!(server.address.starts_with("127.0.0.1:"));
    assert!(server.ask("GET /", "", "").starts_with("HTTP/1.1 200"));
    for header in [
        "Host: example.test",
        "Host: localhost.example.test:80",
        "Origin: http://example.test",
        "Origin: null",
        "Sec-Fetch-Site: cross-site",
    ] {
        assert!(
            server
                .ask("GET /api/gallery", &format!("{header}\r\n"), "")
                .starts_with("HTTP/1.1 403"),
            "{header}"
        );
    }
    for path in ["/Cargo.toml", "/web/../Cargo.toml", "/web/..%2F..%2FCargo.toml"] {
        assert!(server.ask(&format!("GET {path}"), "", "").starts_with("HTTP/1.1 404"), "{path}");
    }
    assert!(
        server.ask("GET /api/example/raft/..%2FCargo.toml", "", "").contains("no such example")
    );
    synod(&format!("explore --no-open --port {}", &server.address[10..]))
        .assert_refused("try another --port");
}

#[test]
fn uploads_and_searches_have_limits() {
    let server = Server::start("--max-time 0.2s");
    assert!(
        server.ask("POST /api/open", "", &" ".repeat((32 << 20) + 1)).contains("limit of 32 MiB")
    );
    assert!(
        server
            .ask("POST /api/open", "", r#"{"format": "synod-trace", "version": 9}"#)
            .contains("upgrade Synod")
    );
    assert!(
        server.ask("POST /api/open", "", r#"{"format": "synod-trace", "ver"#).contains("damaged")
    );

    let mut setup = synod("list raft --json").json()["defaults"].clone();
    setup["terms"] = 9.into();
    server.ask(
        "POST /api/search",
        "",
        &serde_json::json!({"algorithm": "raft", "setup": setup}).to_string(),
    );
    let poll = || {
        std::thread::sleep(std::time::Duration::from_millis(50));
        server.ask("GET /api/search/1", "", "")
    };
    let report = std::iter::repeat_with(poll)
        .take(1200)
        .find(|answer| answer.contains("\"report\""))
        .unwrap();
    assert!(report.contains("reached its time limit"));
}

#[cfg(unix)]
#[test]
fn more_stalled_callers_than_file_descriptors_do_not_keep_the_page_from_loading() {
    let script = "ulimit -n 40; exec \"$0\" explore --no-open";
    let server = Server::run(Command::new("sh").args(["-c", script, env!("CARGO_BIN_EXE_synod")]));
    let stall = |_| {
        let mut stream = TcpStream::connect(&server.address).unwrap();
        stream.write_all(b"G").unwrap();
        stream
    };
    let _stalled: Vec<_> = (0..80).map(stall).collect();
    assert!(server.ask("GET /", "", "").starts_with("HTTP/1.1 200"));
}
