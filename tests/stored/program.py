"""The program behind program-2.journal. It needs Python 3.11, whose bytecode that format holds."""

import dataclasses
import sys

from robustmax_dist import select


@dataclasses.dataclass
class Entry:
    text: str
    marks: dict

    def size(self):
        return len(self.text)


class Longer:
    def __init__(self):
        self.calls, self.weights = 0, {"size": 1, "marks": 0}

    def __call__(self, a, b):
        self.calls += 1
        return self.weights["size"] * (a.size() - b.size()) > 0


items = [Entry("w" * size, {"z": size, "a": 0}) for size in range(1, 9)]
result = select(items, Longer(), 1, **eval(sys.argv[1]))
print(result.complete, result.cost.queries, result.cost.reused)
