"""Format 1 of the journal. Any change needs a new number, and a reader for this one."""

from msgspec import Struct

from robustmax_dist.model.plan import AnyPlan

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"RMAX")

SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE run (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE elements (position INTEGER PRIMARY KEY, id TEXT NOT NULL, digest TEXT NOT NULL);
CREATE TABLE comparisons (
    round INTEGER NOT NULL, left INTEGER NOT NULL, right INTEGER NOT NULL, outcome INTEGER NOT NULL
);
CREATE TABLE batches (
    round INTEGER NOT NULL, lefts BLOB NOT NULL, rights BLOB NOT NULL, outcomes BLOB NOT NULL
);
CREATE TABLE requests (
    round INTEGER, host INTEGER, pairs INTEGER, retry INTEGER, at REAL, latency_ms REAL,
    status TEXT, replied INTEGER, bytes INTEGER,
    peer_requests INTEGER, peer_replies INTEGER, peer_bytes INTEGER, judge_calls INTEGER
);
CREATE TABLE stages (
    j INTEGER NOT NULL, risk REAL NOT NULL, pool BLOB NOT NULL, sample BLOB NOT NULL
);
"""


class Header(Struct, kw_only=True):
    run: str
    """The name by which peers know the run."""
    n: int
    plan: AnyPlan
    judge_digest: str | None = None
