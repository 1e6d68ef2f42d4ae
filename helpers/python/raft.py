"""Raft's election and log, after Figure 2 of its paper. A new leader appends a no-op.

synod check --exec "python3 raft.py" --family log
synod check --exec "python3 raft.py" --family log --flaw votes-for-any-log
"""

from __future__ import annotations

from typing import Any

from synod import Node, run


class Raft(Node):
    def start(self, disk: Any) -> None:
        disk = disk or {"term": 0, "vote": None, "log": []}
        self.term: int = disk["term"]
        self.vote: str | None = disk["vote"]
        self.log: list[Any] = disk["log"]  # Each entry is [term, command].
        self.commit = 0
        self.become("follower")
        self.set_timeout("election")

    def on_timer(self, name: str) -> None:
        if name == "heartbeat":
            self.replicate()
            return
        self.term += 1
        self.campaign(self.term)
        self.become("candidate")
        self.vote = self.me
        self.save()
        self.set_timeout("election")
        self.broadcast({"type": "ask", "term": self.term, "last": self.last()})
        self.on_vote(self.me)

    def on_request(self, command: str) -> None:
        # A client retries, and must not make the log endless.
        if self.role == "leader" and all(entry[1] != command for entry in self.log):
            self.append(command)

    def on_message(self, sender: str, message: Any) -> None:
        if message["term"] > self.term:
            self.step_down(message["term"])
        if message["term"] < self.term:
            return
        if message["type"] == "ask":
            self.on_ask(sender, message["last"])
        elif message["type"] == "vote" and self.role == "candidate":
            self.on_vote(sender)
        elif message["type"] == "append":
            self.on_append(sender, message)
        elif message["type"] == "appended" and self.role == "leader":
            self.on_appended(sender, message["matched"])
        elif message["type"] == "rejected" and self.role == "leader":
            self.on_rejected(sender, message["after"])

    def on_ask(self, candidate: str, last: list[int]) -> None:
        is_up_to_date = last >= self.last() or self.flaw == "votes-for-any-log"
        if self.vote in (None, candidate) and is_up_to_date:
            self.vote = candidate
            self.save()
            self.set_timeout("election")
            self.send(candidate, {"type": "vote", "term": self.term})

    def on_vote(self, voter: str) -> None:
        self.voters.add(voter)
        if self.is_majority(len(self.voters)):
            self.become("leader")
            self.elected(self.term)
            self.cancel_timer("election")
            self.next = {peer: len(self.log) + 1 for peer in self.peers}
            self.matched = dict.fromkeys(self.peers, 0)
            self.append(None)

    def on_append(self, leader: str, message: Any) -> None:
        self.become("follower")
        self.set_timeout("election")
        after_term, after = message["after"]
        if after > len(self.log) or self.term_at(after) != after_term:
            self.send(leader, {"type": "rejected", "term": self.term, "after": after})
            return
        matched = after + len(message["entries"])
        # A late message must not cut off entries that agree with it.
        if self.log[after:matched] != message["entries"]:
            self.log[after:] = message["entries"]
            self.save()
        self.commit_to(min(message["commit"], matched))
        self.send(leader, {"type": "appended", "term": self.term, "matched": matched})

    def on_appended(self, follower: str, matched: int) -> None:
        if matched > self.matched[follower]:
            self.matched[follower] = matched
            self.next[follower] = matched + 1
            self.commit_what_is_safe()

    def on_rejected(self, follower: str, after: int) -> None:
        if self.matched[follower] < after < self.next[follower]:
            self.next[follower] = after

    def append(self, command: str | None) -> None:
        self.log.append([self.term, command])
        self.save()
        self.commit_what_is_safe()
        self.replicate()

    def replicate(self) -> None:
        for peer in self.peers:
            after = self.next[peer] - 1
            message = {"type": "append", "term": self.term, "after": [self.term_at(after), after]}
            self.send(peer, {**message, "entries": self.log[after:], "commit": self.commit})
        self.set_timer("heartbeat")

    def commit_what_is_safe(self) -> None:
        for index in range(self.commit + 1, len(self.log) + 1):
            copies = 1 + sum(matched >= index for matched in self.matched.values())
            # An entry of an earlier term can still be overwritten, however many have it.
            if self.is_majority(copies) and self.term_at(index) == self.term:
                self.commit_to(index)

    def commit_to(self, index: int) -> None:
        while self.commit < index:
            term, command = self.log[self.commit]
            self.commit += 1
            self.delivered(self.commit, command, term)

    def step_down(self, term: int) -> None:
        if self.role == "leader":
            self.cancel_timer("heartbeat")
            self.set_timeout("election")
        self.become("follower")
        self.term = term
        self.vote = None
        self.save()

    def become(self, role: str) -> None:
        # What the last role left behind would only make equal nodes look different.
        self.role = role
        self.voters: set[str] = set()
        self.next = {}
        self.matched = {}

    def save(self) -> None:
        self.store({"term": self.term, "vote": self.vote, "log": self.log})

    def term_at(self, index: int) -> int:
        return int(self.log[index - 1][0]) if index else 0

    def last(self) -> list[int]:
        return [self.term_at(len(self.log)), len(self.log)]

    def is_majority(self, count: int) -> bool:
        return 2 * count > len(self.nodes)


if __name__ == "__main__":
    run(Raft, flaws=["votes-for-any-log"], symmetric=True)
