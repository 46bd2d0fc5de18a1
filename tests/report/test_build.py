"""When a report is drawn, by whom, and what that leaves behind."""

import io
import subprocess
import sys
import threading
import warnings

import matplotlib
import pytest
from matplotlib import font_manager

from recycle._support.own_code import fingerprints
from recycle.report import build
from recycle.report.build import remove_exports, write_report
from recycle.report.drawing import rendering
from recycle.report.drawing.render_processes import render_all, render_processes
from recycle.report.drawing.rendering import render
from recycle.report.drawing.style import new_figure, styled
from tests.report.made_up import made_up


@styled()
def titled(title):
    figure, axes = new_figure(2, 1)
    axes.set(title=title, xticks=[], yticks=[])
    return figure


def single(folder, cost=100):
    return made_up(folder, [{"policy": "stm"}], lambda values: {"routing_cost": cost})


def test_a_report_is_drawn_again_only_if_its_results_code_or_files_changed(tmp_path, monkeypatch):
    drawn = []

    def draw(results):
        drawn.append(results)
        for name in ("report.html", "figure.png"):
            (tmp_path / name).write_text("drawn")
        return ["figure.png"]

    def redraws(results, **options):
        drawn.clear()
        write_report(results, **options)
        return bool(drawn)

    monkeypatch.setattr(build, "_draw", draw)
    assert redraws(single(tmp_path))
    (tmp_path / "provenance.json").write_text("{}")
    assert not redraws(single(tmp_path))
    results = single(tmp_path, cost=101)
    assert redraws(results)
    assert redraws(results, force=True)
    changes = [
        (tmp_path / "figure.png").unlink,
        lambda: (tmp_path / "report.html").write_text("other"),
        lambda: (tmp_path / ".report").write_text("[damaged"),
        lambda: (tmp_path / "timings.csv").write_text("other"),
        lambda: remove_exports(tmp_path),
        lambda: monkeypatch.setattr(build, "_code", dict),
    ]
    for change in changes:
        assert not redraws(results)
        change()
        assert redraws(results)


def test_the_fingerprint_covers_all_code_that_a_report_imports():
    inside = {name.split(".")[1] for name in fingerprints(["recycle.report.build"]) if name.count(".") > 1}
    assert inside <= set(build.SUBPACKAGES)


def test_drawing_leaves_the_process_as_it_was_and_a_current_report_needs_no_matplotlib(tmp_path):
    results = single(tmp_path)
    with matplotlib.rc_context({"font.size": 31, "text.usetex": True}):
        before = dict(dict.items(matplotlib.rcParams)), list(warnings.filters)
        write_report(results)
        assert (dict(dict.items(matplotlib.rcParams)), warnings.filters) == before
    assert "<script" not in (tmp_path / "report.html").read_text("utf-8")
    script = (
        "import sys; from recycle.report.build import write_report; from recycle.results import load_results;"
        "write_report(load_results(sys.argv[1])); sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


def test_a_render_process_gives_the_same_files_and_a_dead_one_does_no_harm(monkeypatch):
    expected = [render(titled(title)) for title in "ab"]
    here = []

    def patient(figure):
        """Waits for the process's first word, so that it gets the other figure."""
        here.append(figure)
        assert served.wait(120)
        return render(figure)

    with render_processes(2) as (alive, dead):
        dead.kill()
        served = threading.Event()
        flush = alive.stdin.flush
        monkeypatch.setattr(alive.stdin, "flush", lambda: (served.set(), flush()))
        monkeypatch.setattr(rendering, "render", patient)
        assert render_all([titled(title) for title in "ab"], [alive, dead]) == expected
    assert len(here) == 1
    assert alive.returncode is not None


@pytest.mark.parametrize(("name", "font"), [("Łódź Αθήνα Київ", "DejaVu"), ("北京 서울", "CJK")])
def test_names_in_any_script_show_where_a_font_is_installed(name, font):
    if font == "CJK" and not any(font in path for path in font_manager.findSystemFonts()):
        pytest.skip("no CJK font is installed")
    figure = titled(name)
    assert font.encode() in render(figure)["pdf"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each character that it cannot draw.
        figure.savefig(io.BytesIO(), format="png")
