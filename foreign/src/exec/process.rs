//! One child process: a line in, a line out, and an end that leaves nothing behind.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use itertools::Itertools;
use serde::Serialize;
use serde::de::DeserializeOwned;
use synod_traces::printable;

const LONGEST_LINE: u64 = 16 << 20;
/// How much of standard error is kept, and how much of a wrong line is shown.
const STDERR_BYTES: usize = 4096;
const SHOWN_CHARACTERS: usize = 300;
/// How often the watchdog looks.
const TICK: Duration = Duration::from_millis(50);
/// How long a program that has closed its output gets to exit, and to finish its last words.
const GRACE: Duration = Duration::from_millis(500);

pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Process {
    stdin: ChildStdin,
    stdout: BufReader<ChildStdout>,
    stderr: Arc<Mutex<VecDeque<u8>>>,
    stderr_reader: JoinHandle<()>,
    brood: Arc<Mutex<Brood>>,
    timeout: Duration,
    requests: u64,
}

/// The child and all that it starts.
struct Brood {
    child: Child,
    /// The leader of their process group. It kills the group when its input closes, which also
    /// happens if Synod itself is killed.
    guard: Option<Child>,
    /// When the answer that is awaited was asked for.
    asked: Option<Instant>,
    has_hung: bool,
}

impl Brood {
    #[cfg(unix)]
    fn spawn(command: &str) -> io::Result<Self> {
        use std::os::unix::process::CommandExt;

        let shell = |script: &str| {
            let mut shell = Command::new("/bin/sh");
            shell.args(["-c", script]).stdin(Stdio::piped());
            shell
        };
        let mut guard = shell("trap '' HUP INT TERM; read line; kill -s KILL 0");
        let mut guard =
            guard.stdout(Stdio::null()).stderr(Stdio::null()).process_group(0).spawn()?;
        let mut child = shell(command);
        child.stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(guard.id() as i32);
        let child = child.spawn().inspect_err(|_| _ = guard.wait())?;
        Ok(Self { child, guard: Some(guard), asked: None, has_hung: false })
    }

    #[cfg(windows)]
    fn spawn(command: &str) -> io::Result<Self> {
        use std::os::windows::process::CommandExt;

        let mut child = Command::new("cmd");
        child.arg("/C").raw_arg(command);
        child.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        Ok(Self { child: child.spawn()?, guard: None, asked: None, has_hung: false })
    }

    fn end(&mut self) {
        // Waiting closes the guard's input.
        self.guard.iter_mut().for_each(|guard| _ = guard.wait());
        if cfg!(windows) && matches!(self.child.try_wait(), Ok(None)) {
            let tree = ["/T", "/F", "/PID", &self.child.id().to_string()];
            _ = Command::new("taskkill").args(tree).output();
        }
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Process {
    pub fn spawn(command: &str, timeout: Duration) -> io::Result<Self> {
        const PIPED: &str = "it was given a pipe";
        let mut brood = Brood::spawn(command)?;
        let stdin = brood.child.stdin.take().expect(PIPED);
        let stdout = BufReader::new(brood.child.stdout.take().expect(PIPED));
        let stderr_pipe = brood.child.stderr.take().expect(PIPED);

        let stderr = Arc::default();
        let tail = Arc::clone(&stderr);
        let stderr_reader = thread::Builder::new().spawn(move || keep_tail(stderr_pipe, &tail))?;
        let brood = Arc::new(Mutex::new(brood));
        let watched = Arc::downgrade(&brood);
        thread::Builder::new().spawn(move || watch(&watched, timeout))?;
        Ok(Self { stdin, stdout, stderr, stderr_reader, brood, timeout, requests: 0 })
    }

    pub fn next_id(&mut self) -> u64 {
        self.requests += 1;
        self.requests
    }

    /// Sends a line, and gives the one that comes back to `read`. After an error the process is gone.
    /// The error's text begins with `occasion`, and ends with standard error.
    pub fn exchange<Line: DeserializeOwned, T>(
        &mut self,
        request: &impl Serialize,
        read: impl FnOnce(Line) -> Result<T, String>,
        occasion: impl FnOnce() -> String,
    ) -> Result<T, String> {
        let answer = self.round_trip(request).and_then(|line| {
            let parsed = serde_json::from_slice(&line).map_err(|error| error.to_string());
            parsed.and_then(read).map_err(|why| not_an_answer(&line, &why))
        });
        answer.map_err(|problem| {
            locked(&self.brood).end();
            wait_briefly_until(|| self.stderr_reader.is_finished());
            printable(&format!("{} {problem}", occasion())) + &self.standard_error()
        })
    }

    /// Standard error, as the end of a message.
    pub fn last_words(&self) -> String {
        // Another thread reads it, and may be a moment behind.
        thread::sleep(TICK);
        self.standard_error()
    }

    fn standard_error(&self) -> String {
        let bytes = locked(&self.stderr).iter().copied().collect_vec();
        let text = String::from_utf8_lossy(&bytes);
        let lines =
            text.lines().map(|line| format!("\n  {}", printable(&line.replace('\t', "  "))));
        match bytes.len() {
            0 => ". Its standard error is empty".to_owned(),
            STDERR_BYTES => format!(". Its standard error ends:{}", lines.format("")),
            _ => format!(". Its standard error:{}", lines.format("")),
        }
    }

    fn round_trip(&mut self, request: &impl Serialize) -> Result<Vec<u8>, String> {
        let mut line = serde_json::to_vec(request).expect("a request is JSON");
        line.push(b'\n');
        locked(&self.brood).asked = Some(Instant::now());
        // If this fails the program has gone, and what it printed first says more.
        _ = self.stdin.write_all(&line);
        line.clear();
        _ = (&mut self.stdout).take(LONGEST_LINE).read_until(b'\n', &mut line);

        let mut brood = locked(&self.brood);
        brood.asked = None;
        if brood.has_hung {
            Err(format!(
                "gave no answer in {:?}. Look for an endless loop, or for output that is not \
                 flushed; if it is only slow, raise --exec-timeout",
                self.timeout
            ))
        } else if line.len() as u64 == LONGEST_LINE {
            Err(format!("printed a line of more than {} MiB", LONGEST_LINE >> 20))
        } else if line.is_empty() {
            wait_briefly_until(|| !matches!(brood.child.try_wait(), Ok(None)));
            match brood.child.try_wait() {
                Ok(Some(status)) => Err(format!("ended ({status})")),
                _ => Err("closed its standard output".to_owned()),
            }
        } else {
            // Some runtimes on Windows begin their output with a byte order mark.
            Ok(line.strip_prefix("\u{feff}".as_bytes()).map(Vec::from).unwrap_or(line))
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        locked(&self.brood).end();
    }
}

fn not_an_answer(line: &[u8], why: &str) -> String {
    let line = String::from_utf8_lossy(line);
    let shown: String = line.trim_end().chars().take(SHOWN_CHARACTERS).collect();
    let cut = if shown.len() < line.trim_end().len() { "..." } else { "" };
    format!(
        "printed `{shown}{cut}`, which is no answer: {why}. Anything else that it has to say \
         belongs on standard error"
    )
}

fn keep_tail(mut pipe: ChildStderr, tail: &Mutex<VecDeque<u8>>) {
    let mut buffer = [0; STDERR_BYTES];
    while let Ok(count @ 1..) = pipe.read(&mut buffer) {
        let mut tail = locked(tail);
        tail.extend(&buffer[..count]);
        let excess = tail.len().saturating_sub(STDERR_BYTES);
        tail.drain(..excess);
    }
}

/// Ends a program that takes too long, which also ends the wait for its answer.
fn watch(brood: &Weak<Mutex<Brood>>, timeout: Duration) {
    loop {
        thread::sleep(TICK);
        let Some(brood) = brood.upgrade() else { return };
        let mut brood = locked(&brood);
        if brood.asked.is_some_and(|asked| asked.elapsed() > timeout) {
            brood.has_hung = true;
            return brood.end();
        }
    }
}

fn wait_briefly_until(mut is_done: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_done() && began.elapsed() < GRACE {
        thread::sleep(Duration::from_millis(2));
    }
}
