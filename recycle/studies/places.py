"""Finds a study's files again, also after its project was moved or copied."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from recycle.sweep.publish.provenance import Provenance


@dataclass(frozen=True)
class Project:
    """The working directory of a study."""

    folder: Path
    """Where it is now."""
    original: Path
    """Where it was when the study ran."""

    @classmethod
    def of(cls, study: Path, origin: Provenance) -> "Project":
        """The one that has most of the study's files: around its folder, where it ran, or this one."""
        original = Path(origin.working_directory) if origin.working_directory else Path.cwd()
        candidates = [original, Path.cwd()]
        inside, study = Path(origin.folder), Path(os.path.abspath(study))  # noqa: PTH100
        if origin.folder and not inside.is_absolute() and ".." not in inside.parts:
            candidates.insert(0, Path(*study.parts[: max(1, len(study.parts) - len(inside.parts))]))
        found = max(
            filter(Path.is_dir, candidates),
            key=lambda folder: sum((folder / name).exists() for name in origin.files),
        )
        return cls(found.resolve(), original)

    def place_of(self, name: str) -> Path:
        """Of a path in the provenance."""
        return Path(os.path.normpath(self.folder / name))

    def whole_paths(self, places: Iterable[Path], within: Path | None) -> dict[str, str]:
        """Each way to spell these places and their folders in full, with the same as a relative path.

        ``within`` is the outermost folder to list.
        """
        found: dict[str, str] = {}
        for place in {each for path in places for each in (path, *path.parents[:-1])}:
            if within is None or place.is_relative_to(within):
                relative = Path(os.path.relpath(place, self.folder)).as_posix()
                spellings = [place]
                if place.is_relative_to(self.folder):
                    spellings.append(self.original / relative)
                spellings += [
                    "~" / each.relative_to(Path.home()) for each in spellings if Path.home() in each.parents
                ]
                # With the dot, a folder such as 2024 is not read as a number.
                found |= {each.as_posix(): f"./{relative}" for each in spellings}
        return dict(sorted(found.items(), key=lambda item: (-len(item[0]), item[0])))


def relative_to(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path, folder)).as_posix()


def with_relative_paths(text: str, whole_paths: dict[str, str]) -> str:
    """An argument or a YAML file, with each value that is one of these whole paths replaced."""
    if not whole_paths:
        return text
    any_path = "|".join(map(re.escape, whole_paths))
    value = rf"""(?<![\w./~}}-])({any_path})(?=/?(["',\]}})\s]|\$\{{|$))"""
    return re.sub(value, lambda match: whole_paths[match[1]], text)
