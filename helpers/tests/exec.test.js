// The Python and JavaScript helpers, used as the manual says: from a folder outside the checkout.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { after, test } from "node:test";
import { SYNOD, launch, serve, synod, withPage } from "../../explorer/tests/harness.js";

const manual = readFileSync("docs/exec.md", "utf8");
const folder = mkdtempSync(path.join(tmpdir(), "synod-"));
copyFileSync("helpers/python/raft.py", path.join(folder, "raft.py"));
process.chdir(folder);
after(() => rmSync(folder, { recursive: true }));

writeFileSync("synod.py", synod("helper", "python"));
writeFileSync("election.py", synod("helper", "python", "--example"));
writeFileSync("synod.mjs", synod("helper", "javascript"));
writeFileSync("paxos.mjs", synod("helper", "javascript", "--example"));

function run(command, exec, words = "") {
  const ran = spawnSync(SYNOD, [command, "--exec", exec, ...words.split(" ").filter(Boolean)], { encoding: "utf8" });
  return { status: ran.status, text: ran.stdout + ran.stderr };
}

function expect({ status, text }, expected, pattern) {
  assert.equal(status, expected, text);
  assert.match(text, pattern);
}

function python(body, ending = "run(It)") {
  writeFileSync("it.py", `from synod import Node, run\nclass It(Node):\n${body}\n${ending}\n`);
  return "python3 -B it.py";
}

function javascript(body) {
  writeFileSync("it.mjs", `import { Node, run } from "./synod.mjs";\nrun(class extends Node {\n${body}\n});\n`);
  return "node it.mjs";
}

for (const [exec, words, flaw, property] of [
  ["python3 election.py", "--family election", "forgets-vote", "election-safety"],
  ["node paxos.mjs", "--family consensus", "ignores-accepted", "agreement"],
  ["python3 raft.py", "--family log --restarts 0", "votes-for-any-log", "agreement"],
]) {
  test(`${exec} holds, and its flaw is found, replayed and simulated`, () => {
    const holds = run("check", exec, words);
    expect(holds, 0, /termination +holds/);
    assert.doesNotMatch(holds.text, /unreached|Warning/);
    expect(run("check", exec, `${words} --flaw ${flaw} --property ${property} --trace t.json`), 1, /Counterexample/);
    expect(run("replay", exec, "t.json"), 1, /The violation is reproduced/);
    expect(run("simulate", exec, `${words} --faults --runs 20`), 0, /20 runs/);
  });
}

test("the manual's program goes from its counterexample in the browser to its fix", async () => {
  const [program, fix] = [...manual.matchAll(/```python\n(.*?)```/gs)].map((block) => block[1]);
  writeFileSync("node.py", program);
  const server = await serve("--exec", "python3 node.py", "--family", "consensus");
  const browser = await launch();
  try {
    await withPage(browser, async (page) => {
      await page.goto(server.url);
      await page.getByText(/decided \w, but n\d decided \w/).first().waitFor();
      if (process.env.SYNOD_SCREENSHOT) await page.screenshot({ path: process.env.SYNOD_SCREENSHOT });
    });
  } finally {
    await browser.close();
    await server.stop();
  }
  writeFileSync("node.py", program.replace(/ {4}def on_message.*?\n\n/s, fix + "\n"));
  expect(run("check", "python3 node.py", "--family consensus"), 0, /termination +holds/);
});

test("two-phase commit holds, and a coordinator that needs only one yes does not", () => {
  const exec = python(`
    def start(self, disk):
        self.yes = set()
        self.outcome = disk
        if disk is None:
            self.voted(self.input == "yes")
        else:
            self.decided(disk)
        self.set_timer("again")
    def on_timer(self, name):
        if self.me != "n1" and not self.outcome:
            self.send("n1", self.input)
            self.set_timer("again")
    def on_message(self, sender, message):
        if message == "yes":
            self.yes.add(sender)
        if not self.outcome and (message != "yes" or len(self.yes) >= int(self.options["needs"])):
            self.outcome = "commit" if message in ("yes", "commit") else "abort"
            self.store(self.outcome)
            self.decided(self.outcome)
        if self.me == "n1" and self.outcome:
            self.send(sender, self.outcome)`, 'run(It, options={"needs": "2"}, symmetric=True)');
  expect(run("check", exec, "--family commit"), 0, /committed +reached/);
  expect(run("check", exec, "--family commit --set needs=1"), 1, /integrity +violated/);
});

test("an exception is a violation with its line, and printing does no harm", () => {
  const inPython = python('  def start(self, disk): self.set_timer("t"); print("hello")\n  def on_timer(self, name): {}["key"]');
  expect(run("check", inPython, "--family election"), 1, /panicked: KeyError: 'key' \(at it\.py:4\)/);
  const inJavascript = javascript('start() { this.setTimer("t"); console.log("hello"); }\nonTimer() { null.key; }');
  expect(run("check", inJavascript, "--family election"), 1, /panicked: TypeError: .* \(at it\.mjs:4\)/);
  expect(run("check", javascript("async start() {}"), "--family election"), 1, /cannot be async/);
});

test("state that the view misses is refused", () => {
  const counts = `
    def start(self, disk): self.count = 0; self.set_timer("t")
    def view(self): return {}
    def on_timer(self, name):
        self.count += 1
        self.elected(1) if self.count == 4 else self.set_timer("t")`;
  expect(run("check", python(counts), "--family election"), 2, /the view leaves out/);
  const hidden = '#count = 0;\nstart() { this.setTimer("t"); }\nonTimer() { if (++this.#count < 4) this.setTimer("t"); }';
  expect(run("check", javascript(hidden), "--family election"), 2, /the t timer, 3 times/);
});

test("state that all objects share, and chance, are not deterministic", () => {
  const shared = `
    seen = []
    def start(self, disk): self.set_timer("t")
    def on_timer(self, name): self.seen.append(1); self.send(self.me, len(self.seen))`;
  expect(run("check", python(shared), "--family election --threads 1"), 2, /differently the second time/);
  const tosses = 'start() { this.setTimer("t"); }\nonTimer() { this.coin = Math.random() < 0.5; }';
  expect(run("check", javascript(tosses), "--family election"), 2, /differently the second time/);
});

test("sets arrive as sets, and what JSON would change is refused", () => {
  const sends = (message) => `
    def start(self, disk): self.send("n1", ${message})
    def on_message(self, sender, message): assert message == ${message}`;
  expect(run("check", python(sends('{"a": {(1, "n2"), 3}}')), "--family election --property no-panic"), 0, /Holds/);
  expect(run("check", python(sends("{1: 2}")), "--family election"), 1, /the key 1 would arrive as text/);
  const unreadable = python('  def start(self, disk): self.file = object()');
  expect(run("check", unreadable, "--family election"), 2, /Synod cannot take this object: define `view`/);
});
