"""How a run's hosts are to be asked."""

from dataclasses import dataclass, field

from robustmax_dist.model.faults import Faults
from robustmax_dist.model.series import Series


@dataclass(frozen=True, kw_only=True)
class Policy:
    batch_size: int
    concurrency: int
    deadline: float
    """For one request of the coordinator's."""
    fetch_deadline: float
    """For a host's call to another. Shorter, so that a stalled call leaves time to reply."""
    backoff: tuple[float, float] = (0.02, 0.1)
    ahead: int = 0
    """How many requests to a quick judge may wait at their hosts for a slot."""
    delay: float = 0.0
    faults: Faults | None = None
    judged: bool = False
    series: Series = field(default_factory=Series)
    first_alone: bool = False
    """Whether the judge learns from its first call, so that the others should wait for that."""
    rate: float | None = None
    max_wait: float = 0.0
    """For how long in a row a judge may ask to wait."""
    invert: bool = False
    """Whether the smaller element wins."""
    strangers: bool = False
    """Whether hosts belong to other parties, whose words must stay out of our records."""
    sees_values: bool = False
    """Whether those parties see each other's values, so that their sizes must stay out too."""
