import shutil
import subprocess

import pandas as pd
import pytest

from recycle.report.items import Table
from recycle.report.output.exports import latex

NAMES = [
    r"[a] & 50% $x_1^2$ #{~}\ <b>|",
    "*Łódź, Şişli, Åre",
    "北京 Αθήνα Hà Nội ą",
    "a\tb\n\nc\x00",
    "β ± 1 – “x”",
]


def table(names):
    cells = pd.DataFrame({"name_#": names, "cost": "1,000 ± 5", "note": "long words " * 5})
    return latex(Table("", cells, "", bold=[number % 2 == 0 for number in range(len(names))]))


def test_letters_that_pdflatex_lacks_are_kept_for_other_engines():
    assert r"{*}Ł\'{o}d\'{z}, \c{S}i\c{s}li, \r{A}re" in table(NAMES)
    assert r"{\ifdefined\Umathchar 北\else[U+5317]\fi}" in table(NAMES)
    assert "LuaLaTeX" in table(NAMES)
    assert "LuaLaTeX" not in table(NAMES[:2])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,longtable"])
def test_tables_compile_whatever_their_names_and_length(tmp_path, packages):
    tables = table(NAMES), table(NAMES * 4)
    preamble = rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
    (tmp_path / "all.tex").write_text("\n\n".join([preamble, *tables, r"\end{document}"]), encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert (r"Overfull \vbox" in done.stdout) == ("longtable" not in packages)
