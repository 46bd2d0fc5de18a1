"""What the fit used, skipped and doubts."""

import textwrap
from dataclasses import dataclass, field

EXAMPLES = 4
UNREADABLE = "unreadable cells, taken as missing"

Cases = dict[str, list[str]]
"""The cases of each kind of finding. A finding about the whole has none."""


@dataclass
class Findings:
    used: list[str] = field(default_factory=list)
    skipped: Cases = field(default_factory=dict)
    doubts: Cases = field(default_factory=dict)

    def skip(self, reason: str, case: str) -> None:
        self.skipped.setdefault(reason, []).append(case)

    def doubt(self, reason: str, *cases: str) -> None:
        self.doubts.setdefault(reason, []).extend(cases)

    def first_unreadable(self) -> str:
        """A likely cause to append to an error, or nothing."""
        return f" ({self.skipped[UNREADABLE][0]})" if UNREADABLE in self.skipped else ""

    def __str__(self) -> str:
        lines = ["Used", *map(_item, self.used)]
        for title, kinds in (("Skipped", self.skipped), ("Doubts", self.doubts)):
            lines += ["", title] if kinds else []
            for reason, cases in kinds.items():
                lines.append(_item(f"{reason} ({len(cases):,}):" if cases else reason))
                shown = cases if len(cases) <= EXAMPLES + 1 else cases[:EXAMPLES]
                lines += [f"      {case}" for case in shown]
                if len(shown) < len(cases):
                    lines.append(f"      and {len(cases) - len(shown):,} more, listed in fit.html")
        return "\n".join(lines)


def _item(text: str) -> str:
    return "  - " + "\n    ".join(textwrap.wrap(text, 104, break_long_words=False, break_on_hyphens=False))
