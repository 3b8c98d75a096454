"""A judge for dice.csv: the better die rolls higher more often. Honest dice can form cycles.

robustmax select examples/dice.csv -k 2 --judge examples/dice.py:better
"""

from itertools import product

from robustmax_dist import TIE


def better(a, b):
    rolls = product(map(int, a["faces"].split("-")), map(int, b["faces"].split("-")))
    lead = sum((mine > theirs) - (mine < theirs) for mine, theirs in rolls)
    return TIE if lead == 0 else lead > 0
