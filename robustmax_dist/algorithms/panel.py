"""Let the best of a random sample judge everyone else, so that most elements leave at one loss.

A sample of s is unlikely to hold more than j of the k liars, for some j far below k. Then j+1
losses to members of the sample are as good as k+1 losses to anyone. Each stage thins the field
that way, with a fresh sample, and `knockout` finishes.

Invariant: the best element leaves only in a stage whose sample held more than j liars, whatever
they answer. The exact probabilities of those events add up to at most `risk`.
Cost: about (j+1)n for the first stage's j. Sampling stops before liars could push the whole run
past 1.2 times the floor.
"""

import hashlib

import numpy as np
from numpy.random import Generator

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms import floor, knockout
from robustmax_dist.algorithms.stage_plan import plan_stage
from robustmax_dist.algorithms.table import NOBODY, Memo, Rounds, Settings, Stage, Table

SECRET_SEED = True
_CEILING = 1.2
_FIRST_WAVE = 256
_WAVE_GROWTH = 8
_MOST_PAIRS_IN_A_WAVE = 1 << 23


def play(table: Table, settings: Settings) -> Rounds[None]:
    risk_left = settings.risk
    while True:
        pool = table.playing()
        plan = plan_stage(len(pool), table.k, risk_left, _slack(table))
        if plan is None:
            break
        rng = np.random.default_rng(_derive(settings.seed, len(table.stages)))
        sample = np.sort(rng.choice(pool, plan.size, replace=False))
        table.stages.append(Stage(table.listed & ~table.parked, sample, plan.j, plan.risk))
        risk_left -= plan.risk

        memo = Memo(table, pool)
        schedule = np.random.default_rng(_derive(settings.seed, "sample", len(table.stages)))
        panel = yield from _choose_panel(table, sample, plan.j, schedule)
        others = rng.permutation(np.setdiff1d(pool, sample, assume_unique=True))
        yield from _thin_out(table, memo, others, panel, plan.j)
        table.drop_the_beaten()
    # With no stage played this is plain `knockout`, seed and all.
    yield from knockout.play(table, settings)


def most_queries(n: int, k: int, settings: Settings) -> int:
    return max(knockout.most_queries(n, k, settings), int(_CEILING * floor(n, k)))


def most_unanswered(n: int, k: int, settings: Settings) -> int:
    """An element with k gaps may meet a whole panel before it is parked."""
    return (3 * k + 1) * n


def _choose_panel(table: Table, sample: Elements, j: int, rng: Generator) -> Rounds[Elements]:
    """Play off the sample with j in place of k, and line up its best 2j+1, living or not.

    At least j+1 of those are honest, however the liars played to get in.
    """
    met, losers = table.meetings_among(sample)
    losses_inside = np.bincount(losers[losers != NOBODY], minlength=table.n).astype(np.int32)
    losses_outside = table.losses - losses_inside
    yield from knockout.eliminate(table, sample, met, losses_outside + np.int32(j + 1), rng)

    wins = table.wins_among(sample)
    losses = (table.losses - losses_outside)[sample]
    strongest_first = np.lexsort((-wins, losses, (wins == 0) & (table.gaps[sample] > 0)))
    return sample[strongest_first[: 2 * j + 1]]


def _thin_out(table: Table, memo: Memo, others: Elements, panel: Elements, j: int) -> Rounds[None]:
    """Send the others to the panel in growing waves, and learn from each who really eliminates."""
    size = _FIRST_WAVE
    while len(others):
        panel = panel[~table.parked[panel]]
        size = min(size, min(_slack(table), _MOST_PAIRS_IN_A_WAVE) // (2 * j + 1))
        if size <= 0 or len(panel) <= j:
            return
        wave, others = others[:size], others[size:]
        blunders = yield from _meet_panel(table, memo, wave, panel, j)
        panel = panel[np.argsort(blunders, kind="stable")]
        size *= _WAVE_GROWTH


def _meet_panel(
    table: Table, memo: Memo, wave: Elements, panel: Elements, j: int
) -> Rounds[np.ndarray]:
    """Each element goes down the panel until it is out, or can no longer lose j+1 times.

    Returns, for each panellist, how often it failed to beat an element that then went out.
    """
    lives = np.full(len(wave), j + 1, np.int32)
    met = np.zeros(len(wave), np.int32)
    spared_rows, spared_by = [], []
    pending = np.arange(len(wave), dtype=np.int32)
    step = 0
    while len(pending):
        # As many matches as lives wastes no loss. Later steps take more, to save rounds.
        matches = np.minimum(lives[pending] << max(0, step - 2), len(panel) - met[pending])
        rows = np.repeat(pending, matches)
        offsets = np.repeat(met[pending] - (matches.cumsum() - matches), matches)
        seats = np.arange(len(rows)) + offsets
        players = wave[rows]
        lost = (yield from memo.play(players, panel[seats], remember=False)) == players
        lives -= np.bincount(rows[lost], minlength=len(wave))
        met[pending] += matches
        spared_rows.append(rows[~lost])
        spared_by.append(seats[~lost])
        table.drop(wave[pending[lives[pending] <= 0]])
        can_lose = (lives[pending] > 0) & (lives[pending] <= len(panel) - met[pending])
        pending = pending[can_lose & ~table.parked[wave[pending]]]
        step += 1
    went_out = lives[np.concatenate(spared_rows)] <= 0
    return np.bincount(np.concatenate(spared_by)[went_out], minlength=len(panel))


def _slack(table: Table) -> int:
    """How many queries may come to nothing, with `knockout` still able to end under the ceiling."""
    spent = int(table.losses.sum())
    lives = int((table.k + 1 - table.losses[table.listed]).clip(0).sum())
    return int(_CEILING * floor(table.n, table.k)) - spent - lives


def _derive(seed: int, *purpose: object) -> int:
    """A seed for one purpose. Hashed, so that watching one draw tells nothing of the next."""
    return int.from_bytes(hashlib.sha256(repr((seed, *purpose)).encode()).digest())
