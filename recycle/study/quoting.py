"""Quotes text for the grammar of Hydra's overrides."""

import re


def quoted(text: str) -> str:
    """Text that reads back as it is, with any quotes, backslashes and ``${`` in it."""
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    text = re.sub(r'(\\*)("|$)', lambda match: 2 * match[1] + (match[2] and '\\"'), text)
    return f'"{text}"'
