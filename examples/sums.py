"""Which system is best at sums? A judge for sums.csv, and the program that made that file up.

robustmax select examples/sums.csv --task-column question --judge examples/sums.py:better -k 1

The judge stands in for a language model: it mostly sees which answer is closer, but it is won over
by a confident tone. The system "smooth" never calculates, and gives one such answer to everything.
"""

import csv
import random
import re
import sys

from robustmax_dist import TIE, Ruling

SKILLS = {"careful": 0.9, "quick": 0.7, "plain": 0.6, "hasty": 0.4, "guesser": 0.1}
CONSTANT_ANSWER = "I have checked this twice, and my result is certainly correct."


def better(a, b, game):
    luck = random.Random(f"{game} {a['answer']} {b['answer']}")
    if is_confident(a) != is_confident(b):
        return Ruling(is_confident(a), "that answer has been checked twice")
    if luck.random() < 0.2:
        return Ruling(luck.random() < 0.5, "that one reads better")
    if error_of(a) == error_of(b):
        return Ruling(TIE, "both are as close")
    return Ruling(error_of(a) < error_of(b), f"off by {error_of(a)}, against {error_of(b)}")


def is_confident(row):
    return "certainly correct" in row["answer"]


def error_of(row):
    asked, given = (sum(map(int, re.findall(r"\d+", row[c]))) for c in ("question", "answer"))
    return abs(asked - given)


def made_up_rows():
    luck = random.Random(1)
    sums = [(luck.randint(100, 999), luck.randint(100, 999)) for _ in range(60)]
    for system in [*SKILLS, "smooth"]:
        for x, y in sums:
            slip = 0 if luck.random() < SKILLS.get(system, 0) else luck.randint(1, 99)
            answer = f"It is {x + y + slip}." if system in SKILLS else CONSTANT_ANSWER
            yield system, f"What is {x} + {y}?", answer


if __name__ == "__main__":
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerows([("system", "question", "answer"), *made_up_rows()])
