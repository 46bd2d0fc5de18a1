"""Runs the main job and the tests that touch libraries, with the lowest and the highest allowed versions.

    ./run python tools/check_versions.py

To run without a network, pass --step install first, and then --step run with the same --folder.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from install import ROOT, variables_like_pips

TEST_TOOLS = ("psutil", "pytest", "pytest-timeout", "pytest-xdist")
RELEASED = "tests/released/test_numbers.py::test_a_released_study_keeps_its_ids_and_numbers"
TESTS = (
    *("-m", "not servers"),
    "tests/test_compiler.py",
    "tests/test_public_interfaces.py",
    "tests/engine",
    "tests/lookahead",
    "tests/networks",
    "tests/released/test_numbers.py",
    "tests/report/test_report.py",
    "tests/routing",
    "tests/sweep",
    "--ignore=tests/sweep/test_notebook.py",
    # These compare ids, of which the solver's version is a part.
    *(f"--deselect={RELEASED}[{name}]" for name in ("highs", "gurobi", "pyvrp")),
)


def requirements(end: str) -> list[str]:
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    if end == "highest":
        return declared
    # Exactly, so that a bound which another library rules out is noticed.
    return [re.sub(r">=([^,]+).*", r"==\1", each) for each in declared]


def install(end: str, folder: Path) -> None:
    uv = [sys.executable, "-m", "uv"]
    environment = os.environ | (variables_like_pips() or {})
    subprocess.run([*uv, "venv", "--clear", "--python", sys.executable, folder / "venv"], check=True)
    command = [*uv, "pip", "install", "--python", folder / "venv", "--editable", ".", *TEST_TOOLS]
    subprocess.run([*command, *requirements(end)], cwd=ROOT, env=environment, check=True)


def run(folder: Path, tests: list[str]) -> None:
    python = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    with tempfile.TemporaryDirectory(dir=folder) as outputs:
        subprocess.run([python, "-m", "recycle.sweep", "+experiment=beta"], cwd=outputs, check=True)
    subprocess.run([python, "-m", "pytest", *tests], cwd=ROOT, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--end", choices=["lowest", "highest"], help="only this one")
    parser.add_argument("--step", choices=["install", "run"], help="only this one")
    parser.add_argument("--folder", type=Path, default=ROOT / "outputs" / "_versions")
    parser.add_argument("tests", nargs="*", default=TESTS, help="other arguments for pytest, after --")
    arguments = parser.parse_args()
    for end in [arguments.end] if arguments.end else ["lowest", "highest"]:
        folder = arguments.folder.resolve() / end
        try:
            if arguments.step != "run":
                install(end, folder)
            if arguments.step != "install":
                run(folder, arguments.tests)
        except subprocess.CalledProcessError:
            sys.exit(f"The {end} versions failed, as shown above.")


if __name__ == "__main__":
    main()
