"""Follows the tutorial at a small size."""

import re
import shlex
import sys
from pathlib import Path

from recycle.sweep.command import main
from tests.commands import mlflow_runs

ROOT = Path(__file__).parents[1]
SMALL = ["instance.periods=3", "workers=0"]


def labels(table):
    """What a printed table says in words: its title's name, its header and each row up to the policy."""
    title, header, *rows = [line for line in table.strip().splitlines() if line != "..."]
    named = [re.match(r".*? (stm|sts|myopic) ", row) for row in rows]
    return [title.partition(":")[0], header.split(), *(row[0].split() for row in named if row)]


def test_each_command_prints_the_table_that_the_tutorial_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "getting-started.md").read_text(encoding="utf-8")
    printed = ""
    compared = 0
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        words = shlex.split(block) if kind == "sh" else []
        if kind == "yaml":
            Path(re.search(r"Save this as `(.*?)`", page)[1]).write_text(block)
        elif kind == "text" and "total cost over" in block:
            assert labels(printed)[: len(labels(block))] == labels(block)
            compared += 1
        elif kind == "text":
            assert block.split()[0] in printed
        elif words[0] == "mkdir":
            Path(words[-1]).mkdir(parents=True)
        elif words[0] == "sbatch":
            # tests/cluster/slurm.sh runs the script. Here its arguments must be the dry run's.
            assert (ROOT / words[4]).is_file()
            assert sys.argv[1 : len(words) - 4] == words[5:]
        else:
            assert words[:4] == ["./run", "python", "-m", "recycle.sweep"]
            size = [] if "dry_run=true" in words else ["replications=2"]
            outputs = ["report=false", "mlflow=false"] if printed else []
            monkeypatch.setattr(sys, "argv", ["sweep", *words[4:], *SMALL, *size, *outputs])
            main()
            printed = capsys.readouterr().out

    assert compared == 3
    assert len(mlflow_runs(tmp_path / "outputs")) == 15
    pictures = re.findall(r"figures/(beta-[\w-]+\.png)", page)
    assert pictures
    assert all(Path("outputs/beta/figures", name).is_file() for name in pictures)
