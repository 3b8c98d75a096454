"""Line up the peers of a roster."""

from pathlib import Path

from robustmax_actors.http.messages import ROSTER_BATCH
from robustmax_actors.http.roster import Roster
from robustmax_dist.engine.policy import Policy
from robustmax_dist.model.plan import RosterContest
from robustmax_dist.runs.setup.lineup import Identities, Lineup
from robustmax_dist.transports.http import RosterTransport

_USUAL_TIMEOUT = 10.0
_USUAL_CONCURRENCY = 64


def line_up(plan: RosterContest, run: str, *, resumed: bool) -> Lineup:
    roster, timeout = Roster.load(Path(plan.roster)), plan.timeout or _USUAL_TIMEOUT
    policy = Policy(
        batch_size=ROSTER_BATCH,
        concurrency=plan.concurrency or _USUAL_CONCURRENCY,
        deadline=timeout,
        fetch_deadline=timeout / 2,
        invert=plan.minimize,
        strangers=True,
        sees_values=not plan.sealed,
    )
    keys = Path(plan.keys) if plan.keys else None
    if not plan.sealed:
        transport = RosterTransport(roster, keys, run, timeout)
    else:
        from robustmax_dist.transports.sealed import SealedTransport

        transport = SealedTransport(roster, keys, run, timeout, minimize=plan.minimize)
    transport.is_resumed = resumed
    return Lineup(transport, policy, Identities(len(roster.ids), roster.ids), timeout=timeout)
