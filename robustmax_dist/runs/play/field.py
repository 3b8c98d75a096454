"""Play one table over one set of hosts: a whole run, a shard of one, or the shards' final."""

from collections.abc import Iterable, Iterator

from robustmax_dist.algorithms import load_algorithm
from robustmax_dist.algorithms.table import Settings, Table
from robustmax_dist.engine.asking import JudgeAsker, ValueAsker
from robustmax_dist.engine.coordinator import Coordinator
from robustmax_dist.engine.dispatch import Dispatcher
from robustmax_dist.engine.exchange import Exchange
from robustmax_dist.journal.reader import JudgeVerdict, PlayedRound, StoredStage


async def play_field(
    table: Table,
    exchange: Exchange,
    algorithm: str,
    settings: Settings,
    budget: int,
    past: Iterator[PlayedRound],
    verdicts: Iterable[JudgeVerdict],
) -> bool:
    """Returns False where the budget ran out first."""
    asker = JudgeAsker(exchange, verdicts) if exchange.policy.judged else ValueAsker(exchange)
    coordinator, chosen = Coordinator(table, Dispatcher(asker), budget), load_algorithm(algorithm)
    exchange.ledger.start_clock()
    return await coordinator.run(chosen, settings, past)


def stages_of(table: Table) -> list[StoredStage]:
    return [StoredStage(stage.j, stage.risk, stage.pool, stage.sample) for stage in table.stages]
