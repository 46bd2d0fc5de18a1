"""Turns Hydra's and OmegaConf's errors into short ones that name the key and what it allows."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import yaml
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from recycle.errors import InputError
from recycle.sweep.config.loader import Places


@contextmanager
def explained(places: Places) -> Iterator[None]:
    """Use it within ``own_hydra``, since it may compose again to list the keys."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeDecodeError) as error:
        raise InputError(_explain(error, places)) from None


def _explain(error: Exception, places: Places) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        options = ", ".join(option for option in error.options if option != "schema")
        return f"{group} must be one of {options}, not {name!r}"
    if found := re.match(r"Could not override '([^']+)'\.", text):
        if found[1] == "experiment":
            return "experiment is added with a plus: +experiment=NAME"
        return _unknown_key(found[1], places)
    if found := re.match(r"In '([^']+)': \w+ raised while composing config:\s*(.*)", text):
        return f"{found[1]}: {_explain_file(text, found[2], places)}"
    cause = error.__cause__ if isinstance(error.__cause__, OmegaConfBaseException) else error
    if isinstance(cause, OmegaConfBaseException):
        first_line = str(cause).splitlines()[0]
        overridden = re.match(r"Error merging override [+~]*([^=]+)", text)
        key = overridden[1] if overridden else cause.full_key
        if " not in " in first_line and key:
            return _unknown_key(key, places)
        return f"{key}: {first_line}" if key else first_line
    lines = [line.strip() for line in text.split("\n\n")[0].splitlines() if not line.startswith("See http")]
    if culprit := getattr(error, "override", None):
        return f"cannot read the argument {culprit}: {lines[0]}. Write KEY=VALUE, and quote text with symbols"
    return " ".join(lines)


def how_to_choose(group: str) -> str:
    return f"{group} is chosen in grid ('{group}: [NAME]') or in defaults ('- override /{group}: NAME')"


def _explain_file(text: str, cause: str, places: Places) -> str:
    key = found[1] if (found := re.search(r"full_key: (\S+)", text)) else ""
    if key == "experiment":
        return "its first line must be '# @package _global_'"
    if "subclass of InstanceConfig" in cause:
        return how_to_choose("instance")
    return _unknown_key(key, places) if " not in " in cause else f"{key}: {cause}"


def _unknown_key(key: str, places: Places) -> str:
    parent = key.rpartition(".")[0]
    config = places.loader().load_configuration(places.config_name, [], RunMode.RUN)
    node = OmegaConf.select(config, parent) if parent else config
    if not isinstance(node, DictConfig):
        node = config
        parent = ""
    known = ", ".join(str(name) for name in node if name not in ("_target_", "hydra")) or "no parameters"
    return f"{key} is unknown; {parent + ' has' if parent else 'the keys are'} {known}"
