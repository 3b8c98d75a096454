"""Two judges for dice.csv. Honest dice can form cycles.

robustmax select examples/dice.csv -k 2 --judge examples/dice.py:better
robustmax select examples/dice.csv --budget 8n --judge examples/dice.py:one_roll
"""

import random
from itertools import product

from robustmax_dist import TIE


def better(a, b):
    """Exact: the better die rolls higher more often."""
    rolls = product(map(int, a["faces"].split("-")), map(int, b["faces"].split("-")))
    lead = sum((mine > theirs) - (mine < theirs) for mine, theirs in rolls)
    return TIE if lead == 0 else lead > 0


def one_roll(a, b):
    """Noisy: each die is rolled once."""
    mine, theirs = (int(random.choice(die["faces"].split("-"))) for die in (a, b))
    return TIE if mine == theirs else mine > theirs
