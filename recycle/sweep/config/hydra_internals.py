"""All that we use of Hydra and OmegaConf beyond their public interfaces. See CONTRIBUTING.md.

tests/test_public_interfaces.py says which part a new version has broken.
"""

import copy
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from hydra._internal.utils import get_args_parser
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from hydra.version import VersionBase
from omegaconf import OmegaConf
from omegaconf.basecontainer import BaseContainer


def parse_command_line(words: list[str]) -> Namespace:
    """We rewrite overrides before Hydra sees them, and only its parser can tell them from its flags."""
    return get_args_parser().parse_intermixed_args(words)


def call_with_command_line(application: Callable[[], Any], words: list[str]) -> None:
    """A function under ``hydra.main`` takes no arguments, and is the one way to multiruns and ``--help``."""
    # Without the variable Hydra would print errors itself, some with a traceback.
    variable = "HYDRA_FULL_ERROR"
    before = os.environ.get(variable)
    os.environ[variable] = "1"
    try:
        with _replaced(sys, "argv", [sys.argv[0], *words]):
            application()
    finally:
        if before is None:
            del os.environ[variable]
        else:
            os.environ[variable] = before


@contextmanager
def separate_state() -> Iterator[None]:
    """Set the global state of a caller's own Hydra application aside, and put it back afterwards.

    ``run_sweep`` may be called from one. Hydra can be initialised only once at a time, and OmegaConf has no
    way to read a resolver that Hydra is about to replace.
    """
    # Hydra's plug-ins store their own configs once, when they are first loaded.
    Plugins.instance()
    store = ConfigStore.instance()
    with ExitStack() as stack:
        for owner, name, value in [
            (store, "repo", {name: copy.copy(entry) for name, entry in store.repo.items()}),
            (GlobalHydra.instance(), "hydra", None),
            (HydraConfig.instance(), "cfg", None),
            (JobRuntime(), "conf", OmegaConf.create({"name": "sweep"})),
            (VersionBase.instance(), "version_base", VersionBase.instance().version_base),
            (BaseContainer, "_resolvers", dict(BaseContainer._resolvers)),
        ]:
            stack.enter_context(_replaced(owner, name, value))
        yield


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)
