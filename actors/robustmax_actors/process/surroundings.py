"""What a judge sees of its process, carried from the coordinator to a Ray worker."""

import contextlib
import os
import sys
from pathlib import Path
from typing import NamedTuple, Self


class Surroundings(NamedTuple):
    environment: dict[str, str] | None
    """None for a cluster of others, which must not get our secrets."""
    directory: str
    import_path: list[str]

    @classmethod
    def here(cls, *, with_environment: bool) -> Self:
        paths = [str(Path(entry).absolute()) for entry in sys.path]
        return cls(dict(os.environ) if with_environment else None, str(Path.cwd()), paths)

    def adopt(self) -> None:
        """Ray has read its token by now, and a judge may run an entry's code."""
        if self.environment is None:
            for name in ("RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"):
                os.environ.pop(name, None)
            sys.path += [entry for entry in self.import_path if entry not in sys.path]
        else:
            os.environ.clear()
            os.environ.update(self.environment)
            sys.path[:] = dict.fromkeys([*self.import_path, *sys.path])
        with contextlib.suppress(OSError):
            os.chdir(self.directory)
