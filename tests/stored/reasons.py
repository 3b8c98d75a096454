from robustmax_dist import TIE, Ruling


def better(a, b):
    a, b = int(a["v"]), int(b["v"])
    return Ruling(TIE if a == b else a > b, reason=f"{a} against {b}")
