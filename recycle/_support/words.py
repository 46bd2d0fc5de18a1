"""Wording that messages share."""


def counted(count: int, noun: str) -> str:
    """Such as ``1 worker`` or ``1,500 replications``."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: list[str], most: int = 5) -> str:
    """Such as ``stm, sts and myopic``."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
