"""The package stands on its libraries' public interfaces, but for what CONTRIBUTING.md lists."""

import ast
import re
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions
from pathlib import Path

import hydra
import pytest
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import OmegaConf

from recycle._support.paths import CONF, PACKAGE
from recycle.sweep.config import hydra_internals
from recycle.sweep.config.hydra_setup import Places, own_hydra
from recycle.sweep.config.yaml_files import ConfigFiles
from recycle.sweep.study.sweep_config import GROUPS

ROOT = Path(__file__).parents[1]
# Their names have no underscore, but they are not for users either.
INTERNAL_MODULES = ("numba.core", "numba.cpython", "mlflow.store", "mlflow.utils", "unittest.mock")
# Python documents these.
PUBLIC_NAMES = {"_exit", "_fields", "_asdict", "_replace", "_make", "_getframe", "_current_frames"}


@cache
def trees():
    paths = sorted(PACKAGE.rglob("*.py"))
    return {path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_bytes()) for path in paths}


def is_private(name):
    return name.startswith("_") and not name.endswith("_") and name not in PUBLIC_NAMES


def library_imports(tree):
    """Each full name that is imported from outside the package, and what the file calls it."""
    for node in ast.walk(tree):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
            if not name.startswith("recycle"):
                yield name, alias.asname or alias.name.partition(".")[0]


def internals_in(tree):
    imported = {short: name for name, short in library_imports(tree)}
    for name, _ in library_imports(tree):
        if name.startswith(INTERNAL_MODULES) or any(map(is_private, name.split("."))):
            yield name
    own = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    own |= {node.attr for node in attributes if ast.unparse(node.value) in ("self", "cls")}
    for node in attributes:
        first = re.match(r"\w*", ast.unparse(node))[0]
        library = imported.get(first, "os").partition(".")[0]
        is_patch = isinstance(node.ctx, ast.Store) and library not in sys.stdlib_module_names
        if is_patch or (is_private(node.attr) and node.attr not in own):
            yield ast.unparse(node)
    for node in ast.walk(tree):
        if isinstance(node, ast.keyword) and is_private(node.arg or ""):
            yield f"{node.arg}="


def test_only_the_files_that_the_docs_list_use_a_librarys_internals():
    section = (
        (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").partition("## Beyond public interfaces")[2]
    )
    listed = set(re.findall(r"^\| `(\S+\.py)`", section.partition("\n## ")[0], re.MULTILINE))
    assert listed <= trees().keys()
    found = {name: list(internals_in(tree)) for name, tree in trees().items() if name not in listed}
    assert {name: uses for name, uses in found.items() if uses} == {}


@pytest.mark.parametrize(
    "code",
    [
        "from ray._private import node",
        "from numba.core.caching import FunctionCache",
        "config._set_item_impl('seed', 1)",
        "import numba\nnumba.njit(_nrt=False)",
        "import ray\nray.services.start = mine",
        "from unittest import mock",
    ],
)
def test_the_search_notices(code):
    assert list(internals_in(ast.parse(code)))


def test_every_library_that_is_imported_is_declared_with_a_lowest_version():
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    declared = {re.match(r"[\w-]+", each)[0] for each in requirements if ">=" in each}
    modules = {name.partition(".")[0] for tree in trees().values() for name, _ in library_imports(tree)}
    homes = packages_distributions()
    libraries = modules - sys.stdlib_module_names
    assert [each for each in libraries if declared.isdisjoint(map(str.lower, homes[each]))] == []


def test_hydras_parser_still_tells_flags_from_overrides():
    arguments = hydra_internals.parse_command_line(["a=1", "-cd", "mine", "--cfg", "job", "-m", "b=2"])
    given = {name: value for name, value in vars(arguments).items() if value}
    assert given == {"overrides": ["a=1", "b=2"], "config_dir": "mine", "cfg": "job", "multirun": True}


def test_hydras_main_still_reads_the_command_line_and_lets_errors_through(tmp_path):
    @hydra.main(version_base="1.3")
    def application(config):
        raise KeyError(config.word)

    words = [
        "+word=mine",
        f"hydra.run.dir='{tmp_path}'",
        "hydra/job_logging=none",
        "hydra/hydra_logging=none",
    ]
    before = list(sys.argv)
    with hydra_internals.separate_state(), pytest.raises(KeyError, match="mine"):
        hydra_internals.call_with_command_line(application, words)
    assert sys.argv == before


def test_hydras_global_state_is_still_all_that_is_set_aside():
    with hydra_internals.separate_state():
        ConfigStore.instance().store("schema", {"mine": "${now:}"})
        hydra.initialize(version_base="1.2", job_name="theirs")
        OmegaConf.register_new_resolver("now", lambda *_: "their time", replace=True)
        theirs = GlobalHydra.instance().hydra

        with own_hydra():
            HydraConfig.instance().set_config(Places().loader().load_configuration("config", [], RunMode.RUN))

        config = hydra.compose("schema", return_hydra_config=True)
        assert (config.mine, config.hydra.job.name) == ("their time", "theirs")
        assert config.hydra.runtime.version_base == "1.2"
        assert GlobalHydra.instance().hydra is theirs
        assert not (HydraConfig.initialized() or OmegaConf.has_resolver("with_home"))


def test_the_packages_options_are_read_as_hydra_composes_them():
    with own_hydra():
        loader = Places().loader()
        for group in GROUPS:
            for name in (path.stem for path in (CONF / group).glob("*.yaml")):
                composed = loader.load_configuration(f"{group}/{name}", [], RunMode.RUN)[group]
                assert OmegaConf.to_container(
                    ConfigFiles(loader).own_option(group, name)
                ) == OmegaConf.to_container(composed)
