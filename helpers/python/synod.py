"""Lets Synod check a node that is written in Python. Keep this file beside yours.

Subclass `Node`, and end your file with `run(YourNode)`. Then:

    synod check --exec "python3 yours.py" --family election

A node must be deterministic: no clock, no `random`, and no state outside its own attributes.
Messages and disks are JSON, and may hold sets too. A tuple arrives as a list.
"""

from __future__ import annotations

import collections
import enum
import json
import os
import sys
import traceback
from collections.abc import Iterable, Mapping
from typing import Any

PROTOCOL = 1
SET = "#set"


class Node:
    """One node. Override the handlers that you need, and act only through the other methods."""

    me: str  # This node's name: n1, n2 and so on.
    nodes: list[str]  # All of them.
    peers: list[str]  # All but this one.
    input: str | None  # For consensus, its value. For a commit, yes or no.
    options: dict[str, str]  # What --set gave.
    flaw: str | None  # What --flaw gave.
    _effects: list[dict[str, Any]]

    def start(self, disk: Any) -> None:
        """The node starts. After a crash, `disk` is what it last stored; at first it is None."""

    def on_message(self, sender: str, message: Any) -> None:
        """A message arrives. On the lossy network it may be late, or a repeat."""

    def on_timer(self, name: str) -> None:
        """A timer fires. It is no longer set."""

    def on_request(self, command: str) -> None:
        """A client asks for a command. To turn the client away, do nothing."""

    def on_disconnect(self, peer: str) -> None:
        """On the tcp network, the link from `peer` broke."""

    def view(self) -> Any:
        """All that can affect what the node does later. By default, every attribute that you set."""
        return {name: value for name, value in vars(self).items() if name not in _GIVEN}

    def send(self, to: str, message: Any) -> None:
        self._effects.append({"send": {"to": to, "message": _pack(message)}})

    def broadcast(self, message: Any) -> None:
        """Sends to all other nodes."""
        for peer in self.peers:
            self.send(peer, message)

    def store(self, disk: Any) -> None:
        """Replaces all that is on disk. That is durable before anything later happens."""
        self._effects.append({"store": _pack(disk)})

    def set_timer(self, name: str, ms: int = 50) -> None:
        """Sets a timer that keeps things going: a heartbeat, or a retry."""
        self._effects.append({"set_timer": {"name": name, "ms": [ms, ms], "long": False}})

    def set_timeout(self, name: str, least_ms: int = 150, most_ms: int = 300) -> None:
        """Sets a timer that gives up on someone. It fires at a random time within the range."""
        self._effects.append({"set_timer": {"name": name, "ms": [least_ms, most_ms], "long": True}})

    def cancel_timer(self, name: str) -> None:
        """Cancels a timer of either kind."""
        self._effects.append({"cancel_timer": name})

    def campaign(self, term: int) -> None:
        """Says that this node begins a term or a ballot, counting from 1. --terms bounds that."""
        self._effects.append({"campaign": term})

    def elected(self, term: int) -> None:
        """Says that this node is the leader of a term."""
        self._effects.append({"elected": term})

    def follows(self, leader: str) -> None:
        """Says whom this node takes as its leader. A leader follows itself."""
        self._effects.append({"follows": leader})

    def decided(self, value: Any) -> None:
        """Says what this node has decided. For a commit, that is "commit" or "abort"."""
        self._effects.append({"decided": _pack(value)})

    def voted(self, yes: bool) -> None:
        """Says whether this node can commit."""
        self._effects.append({"voted": yes})

    def delivered(self, index: int, command: str | None, term: int = 0) -> None:
        """Says that the entry at `index`, from 1, is committed. None is a leader's own no-op."""
        self._effects.append({"delivered": {"index": index, "term": term, "value": command}})


_GIVEN = frozenset(Node.__annotations__)


def run(
    node_class: type[Node],
    *,
    options: Mapping[str, str] | None = None,
    flaws: Iterable[str] = (),
    symmetric: bool = False,
) -> None:
    """Answers Synod until it has no more to ask.

    `options` are the defaults of what --set accepts, and `flaws` are what --flaw accepts.
    `symmetric` says that the code treats all nodes alike, which makes a check several times faster.
    """
    if sys.stdin.isatty():
        sys.exit(f'Synod runs this: synod check --exec "python3 {sys.argv[0]}" --family FAMILY')
    # Standard output is Synod's alone, so `print` goes to standard error.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    objects: dict[str, Node] = {}
    for line in sys.stdin.buffer:
        text = line.decode()
        request = json.loads(text, object_hook=_unpack) if SET in text else json.loads(text)
        if "protocol" in request:
            answer = {
                "protocol": PROTOCOL,
                "options": {key: str(value) for key, value in (options or {}).items()},
                "flaws": list(flaws),
                "symmetric": symmetric,
            }
        else:
            answer = {"id": request["id"], **_answer(node_class, objects, request)}
        answers.write(_as_json(answer).encode() + b"\n")
        answers.flush()


def _answer(node_class: type[Node], objects: dict[str, Node], request: Any) -> dict[str, Any]:
    name = request["node"]
    try:
        if "start" in request:
            objects[name] = _started(node_class, name, request["start"])
        node = objects[name]
        for given in request["inputs"]:
            node._effects = []
            _give(node, given)
    except Exception as error:  # noqa: BLE001 - Any exception in a handler is a violation.
        return {"exception": _in_words(error)}
    return {"view": node.view(), "effects": node._effects}


def _as_json(answer: Any) -> str:
    """A view that cannot be sent is no mistake of the protocol's, so that ends the program."""
    try:
        return _ENCODER.encode(answer)
    except (TypeError, ValueError):
        # The quick way cannot take a tuple as a key, or an infinite number.
        return json.dumps(_pack(answer, is_view=True))


def _started(node_class: type[Node], name: str, start: Any) -> Node:
    node = node_class()
    node.me = name
    node.nodes = start["nodes"]
    node.peers = [other for other in node.nodes if other != name]
    node.input = start["input"]
    node.options = start["options"]
    node.flaw = start["flaw"]
    node._effects = []
    node.start(start["disk"])
    return node


def _give(node: Node, given: Any) -> None:
    if "message" in given:
        node.on_message(given["from"], given["message"])
    elif "timer" in given:
        node.on_timer(given["timer"])
    elif "request" in given:
        node.on_request(given["request"])
    else:
        node.on_disconnect(given["disconnect"])


def _in_words(error: Exception) -> str:
    frames = [it for it in traceback.extract_tb(error.__traceback__) if it.filename != __file__]
    place = f" (at {os.path.basename(frames[-1].filename)}:{frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}".removesuffix(": ") + place


def _pack(value: Any, is_view: bool = False) -> Any:
    """A copy as JSON. A view is never read back, so it may hold objects too."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, dict):
        return {_key(key, is_view): _pack(item, is_view) for key, item in value.items()}
    if isinstance(value, (list, tuple, collections.deque)):
        return [_pack(item, is_view) for item in value]
    if isinstance(value, (set, frozenset)):
        return {SET: [_pack(item, is_view) for item in value]}
    if is_view and isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, (str, int)) or (isinstance(value, float) and abs(value) < float("inf")):
        return value
    if is_view and isinstance(value, (float, bytes)):
        return repr(value)
    if is_view and hasattr(value, "__dict__") and not callable(value):
        return {type(value).__name__: _pack(vars(value), is_view)}
    advice = "define `view`" if is_view else "use dicts, lists, sets, strings and numbers"
    raise TypeError(f"Synod cannot take this {type(value).__name__}: {advice}")


_ENCODER = json.JSONEncoder(allow_nan=False, default=lambda value: _pack(value, is_view=True))


def _key(key: Any, is_view: bool) -> str:
    if isinstance(key, str):
        return key
    if is_view:
        return json.dumps(_pack(key, is_view))
    raise TypeError(f"the key {key!r} would arrive as text: use a string, or a list of pairs")


def _unpack(fields: dict[str, Any]) -> Any:
    if len(fields) == 1 and SET in fields:
        return {_hashable(item) for item in fields[SET]}
    return fields


def _hashable(item: Any) -> Any:
    if isinstance(item, list):
        return tuple(_hashable(part) for part in item)
    return frozenset(item) if isinstance(item, set) else item
