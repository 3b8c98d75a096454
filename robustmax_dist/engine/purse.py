"""A budget of calls that nothing can overdraw: not calls in flight, not failures, not a kill."""

from collections.abc import Callable


class Purse:
    """A try is granted its call when it is planned, and pays for it just before it is sent."""

    def __init__(self, calls: int, spent: int, note: Callable[[int], None]) -> None:
        """`note` puts what is spent on file, where a resumed run finds it."""
        self.calls = calls
        self.spent = spent
        self.left = max(0, calls - spent)
        """What has not been granted."""
        self._note = note

    def grant(self, calls: int = 1) -> bool:
        if calls > self.left:
            return False
        self.left -= calls
        return True

    def give_back(self) -> None:
        """A try has ended without a call."""
        self.left += 1

    def pay(self) -> None:
        self.spent += 1
        self._note(self.spent)

    def refund(self) -> None:
        self.spent -= 1
        self._note(self.spent)
