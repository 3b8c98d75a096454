"""Keep the names of the models that reply. A server may run any, whichever we ask for."""

import logging

from msgspec.structs import replace

from robustmax_dist.journal.writer import JournalWriter
from robustmax_dist.runs.setup.preparing import Run
from robustmax_dist.runs.setup.sameness import changed_judge

log = logging.getLogger("robustmax")

_MOST = 20


class Models:
    def __init__(self, run: Run, journal: JournalWriter | None) -> None:
        self.names = list(run.header.models)
        self._header, self._journal = run.header, journal
        # Where several have answered before, the server is a router, and the user has been told.
        self._must_match = len(self.names) == 1 and not run.accepts_another_model

    def note(self, name: str) -> None:
        if self._must_match and name not in self.names:
            raise changed_judge(
                f"the judge has changed: the earlier answers are of the model {self.names[0]!r}, "
                f"and {name!r} replies now",
                self._header.plan,
            )
        self._must_match = False
        if name in self.names or len(self.names) >= _MOST:
            return
        if self.names:
            log.warning(
                "the model %r replies now, after %r; their verdicts are mixed", name, self.names[-1]
            )
        self.names.append(name)
        if self._journal:
            self._journal.set_header(replace(self._header, models=self.names))
