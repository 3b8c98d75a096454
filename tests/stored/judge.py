from robustmax_dist import TIE


def better(a, b):
    return TIE if a["v"] == b["v"] else int(a["v"]) > int(b["v"])
