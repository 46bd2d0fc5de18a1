"""Hydra's config loader, used without disturbing a Hydra application of the caller's."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hydra import initialize_config_dir
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from recycle._support.paths import CONF
from recycle.errors import InputError
from recycle.sweep.config.hydra_internals import separate_state
from recycle.sweep.config.schema import register


@dataclass(frozen=True)
class Places:
    """Where configs are looked for: Hydra's ``--config-dir``, ``--config-path`` and ``--config-name``."""

    config_dir: str | None = None
    config_path: str = str(CONF)
    config_name: str = "config"

    def loader(self) -> ConfigLoader:
        """Call it within ``own_hydra``."""
        Plugins.instance().register(_ConfigDir)
        _ConfigDir.folder = self.config_dir
        try:
            initialize_config_dir(self.config_path, job_name="sweep", version_base="1.3")
            return GlobalHydra.instance().config_loader()
        finally:
            _ConfigDir.folder = None
            GlobalHydra.instance().clear()


class _ConfigDir(SearchPathPlugin):
    """Does for Hydra's compose API what ``--config-dir`` does for a command."""

    folder: str | None = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.folder:
            search_path.append("command-line", f"file://{self.folder}")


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
