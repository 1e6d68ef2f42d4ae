"""An election by majority, as in Raft: a node has one vote in each term.

synod check --exec "python3 election.py" --family election
synod explore --exec "python3 election.py" --family election --flaw forgets-vote
"""

from __future__ import annotations

from typing import Any

from synod import Node, run


class Election(Node):
    def start(self, disk: Any) -> None:
        self.term: int = disk["term"] if disk else 0
        self.vote: str | None = disk["vote"] if disk else None
        self.role = "follower"
        self.voters: set[str] = set()
        self.set_timeout("election")

    def on_timer(self, name: str) -> None:
        if name == "heartbeat":
            self.send_heartbeats()
            return
        self.term += 1
        self.campaign(self.term)
        self.role = "candidate"
        self.voters = set()
        self.vote_for(self.me)
        self.broadcast({"type": "ask", "term": self.term})
        self.count(self.me)

    def on_message(self, sender: str, message: Any) -> None:
        if message["term"] > self.term:
            self.step_down(message["term"])
        if message["term"] < self.term:
            return
        if message["type"] == "ask" and self.vote in (None, sender):
            self.vote_for(sender)
            self.send(sender, {"type": "vote", "term": self.term})
        elif message["type"] == "vote" and self.role == "candidate":
            self.count(sender)
        elif message["type"] == "heartbeat":
            self.role = "follower"
            self.voters = set()
            self.follows(sender)
            self.set_timeout("election")

    def vote_for(self, candidate: str) -> None:
        self.vote = candidate
        # The flaw keeps the vote only in memory, so a node that restarts can vote again.
        self.store({"term": self.term, "vote": None if self.flaw == "forgets-vote" else self.vote})
        self.set_timeout("election")

    def count(self, voter: str) -> None:
        self.voters.add(voter)
        if 2 * len(self.voters) > len(self.nodes):
            self.role = "leader"
            self.elected(self.term)
            self.follows(self.me)
            self.cancel_timer("election")
            self.send_heartbeats()

    def send_heartbeats(self) -> None:
        self.broadcast({"type": "heartbeat", "term": self.term})
        self.set_timer("heartbeat")

    def step_down(self, term: int) -> None:
        self.term = term
        self.vote = None
        self.role = "follower"
        self.voters = set()
        self.store({"term": term, "vote": None})
        self.cancel_timer("heartbeat")
        self.set_timeout("election")


if __name__ == "__main__":
    run(Election, flaws=["forgets-vote"], symmetric=True)
