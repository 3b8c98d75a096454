"""A sealed peer's part in one run."""

import contextlib
from decimal import Decimal

from robustmax_actors.http.messages import AskTags, GivenTags, SealedMatch, Tags
from robustmax_actors.http.sealing import Notary, Seal, number_of
from robustmax_actors.protocol.messages import Layout


class SealedRun:
    def __init__(
        self, run: str, owner: str, value: Decimal, layout: Layout, notary: Notary
    ) -> None:
        self._run, self._owner, self._layout, self._notary = run, owner, layout, notary
        self._seal = Seal(run, owner, number_of(value))
        self.announcement = notary.announce(run, owner, self._seal.public)

    def opponents_in(self, request: AskTags) -> list[str]:
        """Raises `MalformedError` for an id that is not on the roster."""
        pairs = [match.pair for match in request.matches]
        for name in {name for pair in pairs for name in pair}:
            self._layout.element(name)
        return [y if x == self._owner else x for x, y in pairs if self._owner in (x, y)]

    def answer(self, request: AskTags) -> GivenTags:
        return GivenTags(list(map(self._tags, request.matches)))

    def _tags(self, match: SealedMatch) -> Tags | None:
        """A key that the coordinator had swapped for its own would let it read the value."""
        x, y = match.pair
        opponent = y if x == self._owner else x
        is_ours = self._owner in match.pair and x != y
        if is_ours and self._notary.accepts(self._run, opponent, match.opponent):
            with contextlib.suppress(ValueError):
                return self._seal.tags(x, y, match.opponent.key)
        return None
