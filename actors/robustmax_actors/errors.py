"""The errors that reach users, and how foreign text is made fit to show in one."""


class RobustmaxError(Exception):
    """A failure whose message says all that a user needs."""


class InputError(RobustmaxError, ValueError):
    """The user's options or files are at fault."""


def describe(error: BaseException) -> str:
    """One bounded line for an exception raised by somebody else's code."""
    message = shorten(str(error), 500)
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


def shorten(text: str, limit: int = 80) -> str:
    # Lone surrogates, as from undecodable file names, would fail every later encoding.
    line = " ".join(text[: 4 * limit].encode(errors="backslashreplace").decode().split())
    return line if len(line) <= limit else line[: limit - 1] + "…"
