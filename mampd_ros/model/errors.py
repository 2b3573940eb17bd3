"""The errors that callers can catch."""

from collections.abc import Iterable


class MampdError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(MampdError):
    """A file, message or argument is wrong. The text names the source and the cause."""


class FieldError(InputError):
    """The fault lies with one key, whose path is `field`."""

    def __init__(self, text: str, field: str = "") -> None:
        super().__init__(text)
        self.field = field


class NoPlanError(MampdError):
    """There is no plan. The text says why."""


class InvalidPlanError(MampdError):
    """The validator refused a plan."""


class InternalError(MampdError):
    """Our own code is at fault."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"internal error, a fault of mampd_ros and not of your site: {cause}")


def some(names: Iterable[object], shown: int = 6) -> str:
    """List names for a message, cut short if there are many."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - shown} more" if len(texts) > shown else ""
    return ", ".join(texts[:shown]) + rest
