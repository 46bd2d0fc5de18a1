"""What a page is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    """The stem of its files."""
    figure: Figure
    caption: str


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    """The stem of its files."""
    cells: pd.DataFrame
    """Shown as they are, so format numbers first."""
    caption: str
    data: pd.DataFrame | None = None
    """The unrounded numbers, for the CSV file. Without them, it gets the cells."""
    bold: Sequence[bool] = ()
    """Per row."""
    folded: bool = False
    """Whether the page hides it behind its caption."""
    kept: Sequence[str] = ()
    """The columns that stay in the table even if they have one value. Others then go into the caption."""


@dataclass(frozen=True, eq=False)
class Explorer:
    """A chart that the reader sets up in the browser."""

    data: dict[str, Any]
    """What ``explorer.js`` draws from."""
    caption: str


@dataclass(frozen=True)
class Heading:
    """Starts a topic within a section."""

    title: str


Item = str | Heading | Chart | Table | Explorer


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    items: Sequence[Item] = field(default_factory=list)
    """In order. A string is a paragraph."""
