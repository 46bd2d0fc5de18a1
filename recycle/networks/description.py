"""network.yaml: what holds for a network as a whole."""

import datetime
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import yaml

from recycle._support.yaml_scalars import check_size, plain_scalars
from recycle.errors import InputError
from recycle.networks.tables.units import TravelUnit
from recycle.parameters import NonNegative, ParameterError, Parameters, Positive, Share, checked
from recycle.problem.network import SeasonStart, SupplyName, season_factors

NEWEST_FORMAT = 4
"""Format 2 adds containers, holding costs, laws of supply, seasons and a demand of 0.

Format 3 adds the scale of readings. Format 4 adds the columns of names, levels as words, and the date of
the recorded supply.
"""
MAX_BYTES = 200_000


@dataclass(frozen=True)
class Description(Parameters):
    format: int | None = None
    """None if the folder does not say."""
    unit: str | None = None
    demand: NonNegative | None = None
    period_days: Positive | None = None
    """Only dates need it: the model counts in periods."""
    travel_unit: TravelUnit | None = None
    supply: SupplyName | None = None
    common_factor: Share | None = None
    season_from: datetime.date | None = None
    season_start: SeasonStart | None = None
    season: list[float] | None = None
    full: float | str | None = None
    """The reading of a full container, or the column of sites.csv that has it."""
    empty: float | str | None = None
    reading_unit: str | None = None
    reading_label: str | None = None
    """That of the readings in the history. A column of stocks with this label is on the scale."""
    name_columns: list[str] | None = None
    """The labels of the columns that named the sites in the history, if the user had to give them."""
    level_words: dict[str, float | None] | None = None
    """The number that each word among the readings stands for. None stands for an unknown one."""
    replay_from: datetime.date | None = None
    """The day of the first row of replay.csv. With it, a week of trucks finds its Monday."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_scale()
        self._check_words()
        for key in ("season_from", "replay_from"):
            if (day := getattr(self, key)) is not None and type(day) is not datetime.date:
                raise ParameterError(f"{key} must be a date such as 2024-01-01, not {day!r}")
        if self.season is None:
            for key in ("season_from", "season_start"):
                if getattr(self, key) is not None:
                    raise ParameterError(f"{key} has no meaning without season")
            return
        length = len(season_factors(self.season))
        if self.season_start is not None and self.season_start > length:
            raise ParameterError(f"season_start must be at most {length}, the season's length")

    def _check_scale(self) -> None:
        for key in ("full", "empty"):
            if not isinstance(getattr(self, key), str | None):
                object.__setattr__(self, key, checked(key, getattr(self, key), float))
        if self.full is None and (self.empty, self.reading_unit, self.reading_label) != (None, None, None):
            raise ParameterError("empty, reading_unit and reading_label have no meaning without full")
        if self.full == (self.empty or 0.0):
            raise ParameterError("full must differ from empty")

    def _check_words(self) -> None:
        labels, words = self.name_columns or [], self.level_words or {}
        if not isinstance(labels, list) or not all(isinstance(label, str) for label in labels):
            raise ParameterError("name_columns must be a list of labels, such as [Town, Street]")
        if not isinstance(words, dict) or not all(isinstance(word, str) for word in words):
            raise ParameterError("level_words must give each word a number, as in {'low': 20, 'high': 90}")
        for word, value in words.items():
            checked(f"level_words.{word}", value, NonNegative | None)

    @property
    def needs_format_2(self) -> bool:
        return self.demand == 0 or (self.supply, self.common_factor, self.season) != (None, None, None)

    def to_yaml(self) -> str:
        given = {key: value for key, value in asdict(self).items() if value is not None}
        season = given.pop("season", None)
        text = yaml.safe_dump(given, sort_keys=False, allow_unicode=True)
        if season is not None:
            text += yaml.safe_dump({"season": season}, default_flow_style=None)
        return text


def read_description(path: Path) -> Description:
    if not path.exists():
        return Description()
    settings = _read_yaml(path)
    version = settings.get("format", NEWEST_FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: format must be a whole number such as {NEWEST_FORMAT}, not {version!r}")
    if version > NEWEST_FORMAT:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {NEWEST_FORMAT}; update recycle"
        )
    known = [field.name for field in fields(Description)]
    for key in settings:
        if key not in known:
            raise InputError(f"{path}: {key} is unknown; there are {', '.join(known)}")
    try:
        return Description(**settings)
    except ParameterError as error:
        raise InputError(f"{path}: {error}") from None


def _read_yaml(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 1000} kB")
    text = path.read_bytes()
    try:
        check_size(text, path)
        settings = yaml.safe_load(text) or {}
    except (yaml.YAMLError, ValueError) as error:  # A date such as 2024-13-01 gives the latter.
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    for scalar in plain_scalars(text, path):
        if scalar.is_another_number:
            raise InputError(scalar.explanation(path))
    if not isinstance(settings, dict):
        raise InputError(f"{path} must hold lines such as 'unit: t'")
    return settings
