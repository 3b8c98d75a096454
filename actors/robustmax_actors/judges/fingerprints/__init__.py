"""Digests of Python objects: alike in every process, and different for whatever differs.

Neither `repr`, `hash` nor a pickle is both. So an object is taken apart as pickle would take it
apart, with sets in order, and with the user's own code by its syntax. What cannot be taken apart,
such as a socket, has no fingerprint.
"""
