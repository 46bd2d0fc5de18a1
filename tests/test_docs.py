import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.S):
        exec(code, names)
    assert len(names["results"].summary) == 15
    assert names["mine"].summary["policy"].tolist() == ["FullTrucks", "FullTrucks", "myopic"]
    assert names["tools"].summary["router"].tolist() == ["DirectTrips", "split"]
    assert 0 < names["measured"].summary["longest_route"].item() <= 480
    assert names["environment"].done
    assert names["plan"].amounts.shape == (10, 4, 2)
