"""Prints text that may hold any name."""

import sys


def show(text: str) -> None:
    """Print, also where the terminal's encoding lacks some letter of a name."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
