// Single-decree Paxos. The first two nodes propose their inputs, and all accept and learn.
//
//     synod check --exec "node paxos.mjs" --family consensus
//     synod explore --exec "node paxos.mjs" --family consensus --flaw ignores-accepted

import { Node, run } from "./synod.mjs";

const PROPOSERS = ["n1", "n2"];

/** @typedef {{ ballot: number, value: string | null }} Proposal */

class Paxos extends Node {
  promised = 0;
  /** @type {Proposal} */
  accepted = { ballot: 0, value: null };
  /** @type {string | null} */
  decision = null;
  /** This node's own ballot, while it has one. @type {{ ballot: number, phase: string, best: Proposal, answered: Set<string> } | null} */
  attempt = null;

  /** @param {any} disk */
  start(disk) {
    Object.assign(this, disk);
    if (this.decision === null) this.setTimeout("retry");
  }

  onTimer() {
    this.setTimeout("retry");
    const position = PROPOSERS.indexOf(this.me);
    if (position < 0) return this.broadcast({ type: "ask" });
    // Odd ballots are n1's, and even ones n2's.
    const ballot = this.promised + (this.promised % 2 === position ? 1 : 2);
    this.campaign(ballot);
    this.promise(ballot);
    this.attempt = { ballot, phase: "promise", best: this.accepted, answered: new Set([this.me]) };
    this.broadcast({ type: "prepare", ballot });
  }

  /** @param {string} sender @param {any} message */
  onMessage(sender, message) {
    const { type, ballot } = message;
    if (this.decision !== null) {
      if (type === "ask" || type === "prepare") this.send(sender, { type: "chosen", value: this.decision });
    } else if (type === "chosen") {
      this.decide(message.value);
    } else if (type === "prepare" && ballot >= this.promised) {
      this.promise(ballot);
      this.send(sender, { type: "promise", ballot, accepted: this.accepted });
    } else if (type === "accept" && ballot >= this.promised) {
      this.accept({ ballot, value: message.value });
      this.send(sender, { type: "accepted", ballot });
    } else if (this.attempt && this.attempt.ballot === ballot && this.attempt.phase === type) {
      this.count(this.attempt, sender, message.accepted);
    }
  }

  /** @param {NonNullable<Paxos["attempt"]>} attempt @param {string} sender @param {Proposal} [reported] */
  count(attempt, sender, reported) {
    // A value that was accepted may have been chosen, so the latest one must be proposed again.
    if (reported && reported.ballot > attempt.best.ballot && this.flaw !== "ignores-accepted") {
      attempt.best = reported;
    }
    attempt.answered.add(sender);
    if (2 * attempt.answered.size <= this.nodes.length) return;
    if (attempt.phase === "accepted") return this.decide(attempt.best.value);

    const proposal = { ballot: attempt.ballot, value: attempt.best.value ?? this.input };
    this.attempt = { ballot: attempt.ballot, phase: "accepted", best: proposal, answered: new Set([this.me]) };
    this.accept(proposal);
    this.broadcast({ type: "accept", ...proposal });
  }

  /** @param {number} ballot */
  promise(ballot) {
    // This node's own acceptance counts towards its attempt, so a higher ballot ends that.
    if (ballot > this.promised) this.attempt = null;
    this.promised = ballot;
    this.save();
  }

  /** @param {Proposal} proposal */
  accept(proposal) {
    this.accepted = proposal;
    this.promise(proposal.ballot);
  }

  /** @param {string | null} value */
  decide(value) {
    this.decision = value;
    this.attempt = null;
    this.decided(value);
    this.save();
    this.cancelTimer("retry");
    this.broadcast({ type: "chosen", value });
  }

  save() {
    this.store({ promised: this.promised, accepted: this.accepted, decision: this.decision });
  }
}

run(Paxos, { flaws: ["ignores-accepted"] });
