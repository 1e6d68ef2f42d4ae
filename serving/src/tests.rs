use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::routing::{get, post};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};

use crate::{Arrival, Door, serve};

const FOREVER: Duration = Duration::from_secs(3600);
const SLOW_WORK: Duration = Duration::from_millis(1200);
/// More than the kernel will hold for a caller that does not read.
const LARGE_BYTES: usize = 64 << 20;
const QUICK: &str = "GET / HTTP/1.1\r\nconnection: close\r\n\r\n";
const SLOW: &str = "POST / HTTP/1.1\r\ncontent-length: 4\r\n\r\nslow";

async fn server(seats: usize, patience: Duration) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let mut door = Door::with_limits(listener, seats, patience);
    let echo_slowly = async |body: String| {
        sleep(SLOW_WORK).await;
        body
    };
    let routes = Router::new().route("/", get("quick")).route("/", post(echo_slowly));
    let routes = routes.route("/large", get(async || vec![b'x'; LARGE_BYTES]));
    tokio::spawn(async move {
        loop {
            let Arrival { stream, seat, .. } = door.admit().await;
            tokio::spawn(serve(Box::new(stream), seat, routes.clone()));
        }
    });
    address
}

async fn send(address: SocketAddr, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(text.as_bytes()).await.unwrap();
    stream
}

async fn read_until_closed(mut stream: TcpStream) -> String {
    let mut answer = String::new();
    let reading = stream.read_to_string(&mut answer);
    _ = timeout(Duration::from_secs(60), reading).await.expect("the connection stayed open");
    answer
}

async fn trickle_until_closed(mut stream: TcpStream) {
    for _ in 0..3000 {
        if stream.write_all(b"x").await.is_err() {
            return;
        }
        sleep(Duration::from_millis(20)).await;
    }
    panic!("the connection stayed open");
}

#[tokio::test]
async fn a_caller_that_stalls_at_any_point_is_dropped() {
    let address = server(8, Duration::from_millis(100)).await;
    for stalled in ["", "G", "GET / HTTP/1.1\r\n\r\n", SLOW.trim_end_matches("ow")] {
        read_until_closed(send(address, stalled).await).await;
    }
}

#[tokio::test]
async fn a_trickle_of_bytes_does_not_keep_a_connection() {
    let address = server(8, Duration::from_millis(100)).await;
    for head in ["GET / HTTP/1.1\r\nendless: ", "POST / HTTP/1.1\r\ncontent-length: 9999\r\n\r\n"] {
        trickle_until_closed(send(address, head).await).await;
    }
}

#[tokio::test]
async fn a_caller_that_does_not_read_its_answer_is_dropped() {
    let address = server(8, Duration::from_millis(300)).await;
    let mut stream = send(address, "GET /large HTTP/1.1\r\n\r\n").await;
    stream.read_u8().await.unwrap();
    trickle_until_closed(stream).await;
}

#[tokio::test]
async fn a_newcomer_takes_the_seat_of_the_idlest() {
    let address = server(1, FOREVER).await;
    let idle = send(address, "G").await;
    assert!(read_until_closed(send(address, QUICK).await).await.ends_with("quick"));
    assert_eq!(read_until_closed(idle).await, "");
}

#[tokio::test]
async fn work_outlasts_patience_and_newcomers_and_then_gives_up_its_seat() {
    let address = server(1, SLOW_WORK * 2 / 3).await;
    let working = send(address, SLOW).await;
    let newcomer = send(address, QUICK).await;
    let answer = read_until_closed(working).await;
    assert!(answer.ends_with("slow") && answer.contains("connection: close"), "{answer}");
    assert!(read_until_closed(newcomer).await.ends_with("quick"));
}
