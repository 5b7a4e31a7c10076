"""The papers' notation for which loop drives which input, such as "2-1"."""

import re
from collections.abc import Iterable

Columns = tuple[int, ...]  # for each output, the input that its loop drives


def transposed(permutation: Iterable[int]) -> Columns:
    """From the input of each loop to the loop of each input, or back."""
    return tuple(place for _, place in sorted((k, place) for place, k in enumerate(permutation)))


def configuration_of(columns: Iterable[int]) -> str:
    """The papers' string, from the input (counted from 0) that each loop drives."""
    return "-".join(str(loop + 1) for loop in transposed(columns))


def columns_of(configuration: str | None, n: int) -> Columns:
    """The input (counted from 0) that each loop drives. `None` is the diagonal.

    >>> columns_of("3-1-2", 3)
    (1, 2, 0)
    """
    if configuration is None:
        return tuple(range(n))
    # A string pasted from a paper may hold an en dash or a minus sign.
    parts = re.split("[-\u2013\u2212]", configuration) if isinstance(configuration, str) else []
    loops = tuple(int(part) - 1 if part.strip().isdecimal() else -1 for part in parts)
    if sorted(loops) != list(range(n)):
        raise ValueError(
            f"{configuration!r} is not a configuration of a {n}×{n} plant. Write a string that "
            f"gives, for each input, the loop that drives it, using each of 1 to {n} once: "
            f"for example {configuration_of(range(n))!r}."
        )
    return transposed(loops)


def element_name(prefix: str, i: int, j: int, n: int) -> str:
    """The key of an element of an n×n matrix in a table of blocks, such as "ko12"."""
    return f"{prefix}{i + 1}{',' if n > 9 else ''}{j + 1}"
