"""The texts that a model is shown: all that it knows of the entries."""

import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

from robustmax_actors.errors import InputError, refusal, shorten
from robustmax_actors.judges import prompt
from robustmax_actors.judges.entries import decode_entry
from robustmax_dist.model.plan import Contest

_FAR_LONGER, _LONG_ENOUGH_TO_MATTER = 5, 1000


class Shown(NamedTuple):
    ids: list[str]
    texts: list[str]
    criterion: str
    tasks: Sequence[str] = ()
    """Where there are tasks, each text is one answer, and this is what it answers."""
    columns: str = ""
    """Which those are, in words, where that had to be worked out."""

    @classmethod
    def of(
        cls, plan: Contest, ids: list[str], entries: list[bytes], hidden: tuple[str, ...] = ()
    ) -> Self:
        texts = []
        for name, entry in zip(ids, entries, strict=True):
            try:
                text = prompt.text_to_show(decode_entry(entry), columns_of(plan), hidden)
            except KeyError as error:
                raise refusal(
                    "judge_columns",
                    "--judge-columns: the entry {!r} has no {}",
                    shorten(name),
                    error,
                ) from None
            if text in ("{}", "null") and columns_of(plan):
                raise InputError(f"the entry {shorten(name)!r} has nothing in {plan.judge_columns}")
            if text in ("{}", "null"):
                raise refusal(
                    "judge_columns",
                    "the entry {!r} has nothing to show but its id; choose with --judge-columns",
                    shorten(name),
                )
            texts.append(text)
        return cls(ids, texts, plan.criterion or "")

    def input_tokens(self, calls: int) -> int:
        empty = prompt.rules_and_pair(self.criterion, "", "", "" if self.tasks else None)
        frame: float = prompt.usual_tokens("".join(empty))
        frame += statistics.fmean(map(prompt.usual_tokens, self.tasks or [""]))
        tokens = calls * (frame + 2 * statistics.fmean(map(prompt.usual_tokens, self.texts)))
        return round(float(f"{tokens:.2g}"))

    def second_thoughts(self) -> Iterator[str]:
        tokens = list(map(prompt.usual_tokens, self.texts))
        usual = statistics.median_low(tokens)
        bar = max(_FAR_LONGER * usual, _LONG_ENOUGH_TO_MATTER)
        if long := sorted(
            (at for at, size in enumerate(tokens) if size > bar), key=tokens.__getitem__
        ):
            others = f", and {len(long) - 1:,} more are long too" if long[1:] else ""
            yield (
                f"{'an answer of' if self.tasks else 'the entry'} "
                f"{shorten(self.ids[long[-1]])!r} is far longer than most: roughly "
                f"{tokens[long[-1]]:,} tokens against {usual:,}{others}; see that the model's "
                "context holds it, and an opponent"
            )


def columns_of(plan: Contest) -> list[str]:
    return [name.strip() for name in (plan.judge_columns or "").split(",") if name.strip()]
