"""Sets Hydra up: where it looks for configs, our schema, and short messages for its errors."""

import dataclasses
import importlib
import json
import re
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NoReturn, Union, get_args, get_origin, get_type_hints

import yaml
from hydra import initialize_config_dir
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from recycle._support.paths import CONF
from recycle._support.yaml_scalars import DEEPEST, check_size
from recycle.errors import InputError
from recycle.instances import Source
from recycle.parameters import ParameterError, checked
from recycle.problem import Instance
from recycle.problem.instance import key_of
from recycle.sweep.config.hydra_internals import separate_state
from recycle.sweep.study.request import flatten
from recycle.sweep.study.sweep_config import GROUPS, SweepConfig


@dataclass(frozen=True)
class Places:
    """Where configs are looked for: Hydra's ``--config-dir``, ``--config-path`` and ``--config-name``."""

    config_dir: str | None = None
    config_path: str = str(CONF)
    config_name: str = "config"

    @property
    def folders(self) -> list[str]:
        """In the order in which Hydra searches them."""
        return [folder for folder in (self.config_path, self.config_dir) if folder]

    def loader(self) -> ConfigLoader:
        """Call it within ``own_hydra``."""
        with self.searched(adds_config_dir=True):
            try:
                initialize_config_dir(self.config_path, job_name="sweep", version_base="1.3")
                return GlobalHydra.instance().config_loader()
            finally:
                GlobalHydra.instance().clear()

    @contextmanager
    def searched(self, *, adds_config_dir: bool) -> Iterator[None]:
        """A Hydra that starts in this block has each file checked. ``hydra.main`` adds the folder itself."""
        Plugins.instance().register(_SearchPath)
        Plugins.instance().register(_CheckingSource)
        _SearchPath.to_check = [] if self == Places() else self.folders
        _SearchPath.to_add = self.config_dir if adds_config_dir else None
        try:
            yield
        finally:
            _SearchPath.to_check, _SearchPath.to_add = [], None


class _SearchPath(SearchPathPlugin):
    """It stays registered, and does nothing outside ``Places.searched``."""

    to_check: ClassVar[list[str]] = []
    to_add: ClassVar[str | None] = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.to_check:
            search_path.prepend("recycle", f"{_CheckingSource.scheme()}://{json.dumps(self.to_check)}")
        if self.to_add:
            search_path.append("command-line", f"file://{self.to_add}")


class _CheckingSource(ConfigSource):
    """Holds no configs. Hydra asks it first for each, which is the one chance to check a file beforehand."""

    @staticmethod
    def scheme() -> str:
        return "recycle-checks"

    def is_config(self, config_path: str) -> bool:
        check_file(json.loads(self.path), config_path)
        return False

    def is_group(self, config_path: str) -> bool:
        return False

    def available(self) -> bool:
        return True

    def list(self, config_path: str, results_filter: Any) -> list[str]:
        return []

    def load_config(self, config_path: str) -> NoReturn:
        raise FileNotFoundError(config_path)


def check_file(folders: list[str], name: str) -> None:
    """Refuse a config such as ``experiment/mine`` that Hydra would miss, pass over or choke on."""
    stem = name.removesuffix(".yaml").removesuffix(".yml")
    found = [path for folder in folders if (path := Path(folder, f"{stem}.yaml")).is_file()]
    misnamed = [path for folder in folders if (path := Path(folder, f"{stem}.yml")).is_file()]
    if misnamed and not found:
        raise InputError(f"{misnamed[0]} must end in .yaml, since Hydra reads no other; rename it")
    # The primary config is another matter: a user's own application may well have a config.yaml there.
    if "/" in stem and len({path.read_bytes() for path in found}) > 1:
        raise InputError(f"{found[1]} would not be read, since {found[0]} has its name; rename it")
    if found and not found[0].is_relative_to(CONF):
        _check_content(found[0].read_bytes(), found[0])


@lru_cache  # Hydra asks for each file several times.
def _check_content(content: bytes, path: Path) -> None:
    try:
        text = content.decode()
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as that") from None
    if re.match("\ufeff# *@package", text):
        raise InputError(f"{path} has a byte order mark, which hides its first line; save it without one")
    try:
        check_size(text, path)
        top = yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        cause = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise InputError(f"{path} is not valid YAML: {cause}") from None
    if isinstance(top, yaml.ScalarNode) and top.value:
        raise InputError(f"{path} must hold lines such as 'key: value'")


def acts_around_job(config: Any) -> str | None:
    """The key by which Hydra has something to do while a job runs, if there is one."""
    runtime = config.hydra
    is_launched = runtime.mode == RunMode.MULTIRUN and not runtime.launcher._target_.endswith(
        ".BasicLauncher"
    )
    asked = {
        "hydra/launcher": is_launched,
        "hydra.callbacks": runtime.callbacks,
        "hydra.job.env_set": runtime.job.env_set,
        "hydra.job.chdir": runtime.job.chdir,
    }
    return next((key for key, value in asked.items() if value), None)


def config_folder(key: str, given: str | Path | None) -> str | None:
    if given is None:
        return None
    folder = Path(given).expanduser()
    if not folder.is_dir():
        raise InputError(f"{key} {given} is not a folder")
    return str(folder.resolve())


@contextmanager
def own_hydra() -> Iterator[None]:
    """Give Hydra's global state our schema and resolvers, and put the caller's back afterwards."""
    with separate_state():
        register()
        OmegaConf.register_new_resolver("with_home", lambda path: str(Path(path).expanduser()), replace=True)
        yield


@contextmanager
def importable(config_dir: str | None) -> Iterator[None]:
    """A user's module may lie beside its YAML files, or in the working directory."""
    # A module that was written a moment ago may be missing from Python's listing of its folder.
    importlib.invalidate_caches()
    added = [folder for folder in (str(Path.cwd()), config_dir) if folder and folder not in sys.path]
    sys.path.extend(added)
    try:
        yield
    finally:
        sys.path[:] = [folder for folder in sys.path if folder not in added]


def register() -> None:
    store = ConfigStore.instance()
    groups = [(group, Any, dataclasses.field(default=MISSING)) for group in GROUPS if group != "variant"]
    # A user's primary config need not choose one.
    groups.insert(1, ("variant", Any, dataclasses.field(default_factory=dict)))
    store.store(name="schema", node=dataclasses.make_dataclass("Config", groups + _fields(SweepConfig)))
    store.store(group="instance", name="schema", node=instance_schema())


@cache
def instance_schema() -> DictConfig:
    keys = _fields(Source) + [(key_of(name), *rest) for name, *rest in _fields(Instance)]
    return OmegaConf.structured(dataclasses.make_dataclass("InstanceConfig", keys))


@cache
def switches() -> frozenset[str]:
    """The dotted keys that take true or false."""
    defaults = dataclasses.asdict(SweepConfig()) | {"instance": OmegaConf.to_container(instance_schema())}
    return frozenset(key for key, value in flatten(defaults).items() if isinstance(value, bool))


def build(cls: Any, values: Any, prefix: str = "") -> Any:
    """Turn composed values back into a dataclass, which checks their ranges."""
    hints = get_type_hints(cls)
    listing = ", ".join(prefix + name for name in hints)
    if not isinstance(values, dict):
        raise InputError(f"{prefix.rstrip('.')} has the keys {listing}; it cannot be {values!r}")
    arguments = {}
    for key, value in values.items():
        if key not in hints:
            raise InputError(f"{prefix}{key} is unknown; there are {listing}")
        is_nested = dataclasses.is_dataclass(hints[key])
        arguments[key] = build(hints[key], value, f"{prefix}{key}.") if is_nested else value
    try:
        return cls(**arguments)
    except ParameterError as error:
        raise InputError(f"{prefix}{error}") from None


def _fields(cls: Any) -> list[Any]:
    """The fields that have defaults, in the types that OmegaConf knows."""
    hints = get_type_hints(cls, include_extras=True)
    found = []
    for field in dataclasses.fields(cls):
        if field.name.startswith("_"):
            continue
        hint = hints[field.name]
        if dataclasses.is_dataclass(hint) and field.default_factory is not dataclasses.MISSING:
            nested = dataclasses.make_dataclass(f"{field.name.title()}Config", _fields(hint))
            found.append((field.name, nested, dataclasses.field(default_factory=nested)))
        elif field.default_factory is not dataclasses.MISSING:
            found.append((field.name, hint, dataclasses.field(default_factory=field.default_factory)))
        elif field.default is not dataclasses.MISSING:
            plain = _plain(hint)
            if field.default is None and plain is not Any:
                plain = plain | None
            found.append((field.name, plain, dataclasses.field(default=field.default)))
    return found


def _plain(hint: Any) -> Any:
    origin = get_origin(hint)
    if origin in (Union, types.UnionType):
        kinds = [kind for kind in get_args(hint) if kind is not type(None)]
        return _plain(kinds[0]) if len(kinds) == 1 else Any
    if origin is Annotated:
        return _plain(get_args(hint)[0])
    if origin is tuple:
        return Any
    return str if origin is Literal else hint


@contextmanager
def explained(places: Places) -> Iterator[None]:
    """Use it within ``own_hydra``, since it may compose again to list the keys."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeDecodeError) as error:
        raise InputError(_explain(error, places)) from None
    except RecursionError:
        raise InputError(
            f"the config refers to itself, or is nested more deeply than the limit of {DEEPEST} levels"
        ) from None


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
        return _wrong_value(key, first_line) if key else first_line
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
    return _unknown_key(key, places) if " not in " in cause else _wrong_value(key, cause)


def _wrong_value(key: str, cause: str) -> str:
    """OmegaConf takes 1e9 for no whole number, and does not know the key's range."""
    if not (found := re.match(r"Value '(.*)' of type 'float' could not be converted to Integer", cause)):
        return f"{key}: {cause}" if key else cause
    hint = _hints().get(key, int)
    try:
        return f"{key} must be written as a whole number: {checked(key, float(found[1]), hint)}"
    except ParameterError as error:
        return str(error)


def _hints(cls: Any = SweepConfig, prefix: str = "") -> dict[str, Any]:
    """The annotation of each dotted key."""
    found = {} if prefix else _hints(Source, "instance.") | _hints(Instance, "instance.")
    for name, hint in get_type_hints(cls, include_extras=True).items():
        is_nested = dataclasses.is_dataclass(hint) and not prefix
        found |= _hints(hint, f"{name}.") if is_nested else {prefix + name: hint}
    return found


def _unknown_key(key: str, places: Places) -> str:
    parent = key.rpartition(".")[0]
    config = places.loader().load_configuration(places.config_name, [], RunMode.RUN)
    node = OmegaConf.select(config, parent) if parent else config
    if not isinstance(node, DictConfig):
        node = config
        parent = ""
    if parent and (name := key.rpartition(".")[2]) in node:
        return f"{key} has to be nested in a file, as in '{parent}: {{{name}: ...}}'"
    known = ", ".join(str(name) for name in node if name not in ("_target_", "hydra")) or "no parameters"
    return f"{key} is unknown; {parent + ' has' if parent else 'the keys are'} {known}"
