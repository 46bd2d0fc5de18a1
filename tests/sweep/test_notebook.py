import json
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "examples" / "own_policy.ipynb"
CHECK = """
import json
from recycle.instances import load_instance
from recycle.policies import run_replication

traces = [run_replication(load_instance(), Buffer(0.3), r) for r in range(20)]
numbers = [[each.total_cost, longest_route(each, load_instance())] for each in traces]
print(json.dumps({
    "before": costs["before"].tolist(),
    "after": costs["after"].tolist(),
    "swept": after.summary.loc[1, ["mean_cost", "longest_route"]].tolist(),
    "direct": np.mean(numbers, axis=0).tolist(),
}))
"""


@pytest.mark.slow
def test_the_example_notebook_sweeps_on_ray_and_notices_the_edit(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECK))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    text = "".join(output.get("text", "") for output in outputs)
    assert text.count("Starting Ray with 2 workers") == 2
    assert text.index("Computed 60 replications") < text.index("Computed 40 replications")
    page = next(output["data"]["text/html"] for output in outputs if "data" in output)
    assert "longest_route" in page
    assert "<img" in page

    found = json.loads(outputs[-1]["text"])
    assert [old == new for old, new in zip(found["before"], found["after"], strict=True)] == [
        False,
        False,
        True,
    ]
    assert found["swept"] == pytest.approx(found["direct"])
