"""The result of one check."""

from collections.abc import Callable, Iterator

from msgspec import Struct

from drivers.errors import InputError


class Finding(Struct, frozen=True):
    check: str
    ok: bool
    detail: str
    mend: str = ""  # what to do if it failed, where the detail does not already say


def attempt(
    check: str, findings: Callable[[], Iterator[Finding]], mend: str = ""
) -> Iterator[Finding]:
    """The findings, and a failure in place of the rest if a device refuses to open."""
    try:
        yield from findings()
    except InputError as error:
        yield Finding(check, False, str(error), mend)
