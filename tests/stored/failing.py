def better(a, b):
    return None if "cy" in (a["id"], b["id"]) else int(a["v"]) > int(b["v"])
