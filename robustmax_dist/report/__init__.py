"""A run's report: one HTML file that loads nothing, and stays small however large the run."""

import base64
import hashlib
import json
from importlib.resources import files

import jinja2
import numpy as np
from markupsafe import Markup

from robustmax_dist.audit.evidence import Evidence
from robustmax_dist.audit.verify import verify
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.text import counted, printable, spelt
from robustmax_dist.report import charts

_MOST_ROWS = 250
_MOST_LOSSES = 60_000
_MOST_RECORDS = 10_000


def render_report(journal: Journal, explain: list[str]) -> str:
    """`explain` names elements whose records must be included, and the first is shown."""
    result, evidence = journal.require_result(), Evidence.read(journal)
    requests = list(journal.requests())
    shown = [evidence.element(name) for name in result.shortlist[:_MOST_ROWS]]
    chosen = [evidence.element(name) for name in explain]
    chosen += [evidence.element(result.truth.maximum)] if result.truth else []
    records = _records(evidence, chosen)

    assets = files(__name__)
    script = assets.joinpath("report.js").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "name": spelt,
        "prose": printable,
        "counted": counted,
        "count": "{:,}".format,
    }
    return environment.from_string(assets.joinpath("report.html").read_text("utf-8")).render(
        result=result,
        plan=journal.header.plan,
        setting=printable(journal.header.plan.setting),
        verification=verify(journal),
        members=evidence.explain(shown),
        liars=set(result.truth.corrupted if result.truth else ()),
        unreachable=set(result.unreachable),
        most_rows=_MOST_ROWS,
        field=charts.field_by_round(evidence),
        queries=charts.queries(result),
        hosts=charts.messages_by_host(journal, requests),
        latency=charts.latency(requests),
        first_explained=explain[0] if explain else "",
        recorded=len(records["records"]),
        # With "<" escaped, no name can close the script element that holds it.
        records=Markup(json.dumps(records, separators=(",", ":")).replace("<", "\\u003c")),
        style=Markup(assets.joinpath("style.css").read_text("utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _records(evidence: Evidence, chosen: list[int]) -> dict[str, list[object]]:
    """Who beat whom, for as many elements as fit: those with the most wins, and the chosen."""
    strongest = np.lexsort((-evidence.win_counts, ~evidence.listed))[:_MOST_RECORDS]
    fitting = strongest[evidence.loss_counts[strongest].cumsum() <= _MOST_LOSSES]
    texts: dict[str, int] = {}

    def ref(text: str) -> int:
        return texts.setdefault(spelt(text), len(texts))

    records: list[object] = [
        [ref(e.id), ref(e.reason), e.wins, [[ref(x.to), x.round, int(x.tie)] for x in e.losses]]
        for e in evidence.explain([*chosen, *fitting.tolist()])
    ]
    truth = evidence.journal.require_result().truth
    liars = map(spelt, truth.corrupted if truth else ())
    marked: list[object] = [texts[name] for name in liars if name in texts]
    return {"texts": list(texts), "records": records, "liars": marked}
