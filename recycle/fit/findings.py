"""What the fit used, skipped and warns of, and which of that a person should read first."""

import textwrap
from dataclasses import dataclass, field

from recycle._support.words import counted
from recycle.errors import InputError

MINOR = 0.005
"""The weight of a finding that is unlikely to change the result."""
FAILED = 10.0
"""That of a failed check, which comes before all else."""
LEADING = 5
"""How many findings the terminal shows."""
EXAMPLES = 2
WIDTH = 100
UNREADABLE = "unreadable cells, taken as missing"


@dataclass
class Finding:
    reason: str
    is_skip: bool
    weight: float = 0.0
    """Roughly the share of the supply that may be wrong or absent for this reason. It only sets the order."""
    weighted_cases: list[tuple[float, str]] = field(default_factory=list)

    @property
    def cases(self) -> list[str]:
        """The weightiest first. A finding about the whole history has none."""
        return [case for _, case in sorted(self.weighted_cases, key=lambda pair: -pair[0])]

    @property
    def title(self) -> str:
        title = f"skipped: {self.reason}" if self.is_skip else self.reason
        title = title[0].upper() + title[1:] if title.split()[0].rstrip(":").isalpha() else title
        return f"{title} ({len(self.weighted_cases):,})" if self.weighted_cases else title


@dataclass
class Findings:
    keep_going: bool = False
    """Whether a failed check is only a warning."""
    headlines: list[str] = field(default_factory=list)
    """The result and its main assumptions."""
    used: list[str] = field(default_factory=list)
    """The details of what was read and assumed."""
    by_reason: dict[str, Finding] = field(default_factory=dict)

    def skip(self, reason: str, case: str, weight: float = 0.0) -> None:
        """Note something that the fit leaves out."""
        self._add(Finding(reason, is_skip=True), case, weight)

    def warn(self, reason: str, case: str | None = None, weight: float = MINOR) -> None:
        """Note something that may be wrong. The weights of one reason's cases add up."""
        self._add(Finding(reason, is_skip=False), case, weight)

    def fail(self, problem: str) -> None:
        """Stop the fit, since its result cannot be trusted."""
        if not self.keep_going:
            raise InputError(f"{problem}. If all is right as it is, give --keep-going")
        self.warn(f"a check failed: {problem}", weight=FAILED)

    def _add(self, new: Finding, case: str | None, weight: float) -> None:
        finding = self.by_reason.setdefault(new.reason, new)
        finding.weight += weight
        if case is not None:
            finding.weighted_cases.append((weight, case))

    def ranked(self) -> list[Finding]:
        return sorted(self.by_reason.values(), key=lambda finding: -finding.weight)

    def summary(self) -> str:
        """For the terminal: the headlines and the weightiest findings."""
        lines = [_wrapped(headline, "- ") for headline in self.headlines]
        ranked = self.ranked()
        if ranked:
            lines += ["", "Check these, the weightiest first:"]
        for number, finding in enumerate(ranked[:LEADING], 1):
            lines.append(_wrapped(finding.title, f"{number}. "))
            examples = [_wrapped(case, " " * 5) for case in finding.cases[:EXAMPLES]]
            lines += examples[:1] if "\n" in "".join(examples) else examples
        if len(ranked) > LEADING:
            lines.append(f"fit.html has every case, and {counted(len(ranked) - LEADING, 'lesser finding')}.")
        return "\n".join(lines)


def _wrapped(text: str, lead: str) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )
