"""Play an algorithm on a tournament that is given as a whole table."""

import numpy as np

from robustmax_actors.protocol.messages import LEFT, NO_ANSWER, RIGHT
from robustmax_dist.algorithms import load_algorithm
from robustmax_dist.algorithms.table import Settings, Table

ALWAYS_RIGHT = ("knockout", "det-max-find", "round-robin")


def play(algorithm, beats, k, silent, seed=0, asked=None, top=1):
    """`beats[a, b]` says that a wins, and `silent[a, b]` that the pair gets no answer.

    `asked` collects the pairs, each in ascending order.
    """
    n, asked = len(beats), set() if asked is None else asked
    table, module = Table(n, k), load_algorithm(algorithm)
    rounds = module.play(table, Settings(seed, top=top))
    outcomes = None
    try:
        while True:
            left, right = rounds.send(outcomes)
            for low, high in map(sorted, zip(left.tolist(), right.tolist(), strict=True)):
                assert low != high and (low, high) not in asked
                asked.add((low, high))
            outcomes = np.where(beats[left, right], LEFT, RIGHT).astype(np.int8)
            outcomes[silent[left, right]] = NO_ANSWER
    except StopIteration:
        assert table.losses.sum() <= module.most_queries(n, k, Settings(top=top))
        return table
