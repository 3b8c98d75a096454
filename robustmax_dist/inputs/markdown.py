"""Text that was pasted from a chat or a page, with a Markdown fence around it."""

import logging
import re
from pathlib import Path

log = logging.getLogger("robustmax")

_FENCE = re.compile(r"^ {0,3}(```+|~~~+)[\w ,;\t-]*$", re.MULTILINE)
_MOST_PROSE = 500


def unfenced(path: Path, text: str, *, amid_prose: bool = True) -> str:
    """What stands within the fence, on the lines on which it stood."""
    opening = _FENCE.search(text, 0, 2 * _MOST_PROSE)
    fences = opening and list(
        _FENCE.finditer(text, max(opening.end(), len(text) - 2 * _MOST_PROSE))
    )
    if not opening or not fences:
        return text
    prose = (text[: opening.start()] + text[fences[-1].end() :]).strip()
    # After a quote, the fence is inside a cell: answers of language models are full of them.
    if prose and (not amid_prose or '"' in prose or len(prose) > _MOST_PROSE):
        return text
    if prose:
        log.info("%s: only what stands within the Markdown fence is read", path)
    return "\n" * text.count("\n", 0, opening.end()) + text[opening.end() : fences[-1].start()]
