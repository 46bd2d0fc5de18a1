"""A real Ray node whose installation differs from the sweep's."""

import secrets
import shutil
import socket

import pytest

from recycle._support.paths import PACKAGE
from tests.commands import Command, batches


@pytest.mark.servers
def test_a_node_with_other_code_another_solver_or_no_licence_is_named(tmp_path):
    other = tmp_path / "other"
    shutil.copytree(PACKAGE, other / "recycle")
    rules = other / "recycle" / "policies" / "rules.py"
    rules.write_text(rules.read_text().replace("-state.stock", "state.stock"))
    (other / "highspy-0.1.dist-info").mkdir()
    (other / "highspy-0.1.dist-info" / "METADATA").write_text("Name: highspy\nVersion: 0.1\n")
    (other / "gurobi.lic").write_text("not a licence\n")
    (tmp_path / "token").write_text(secrets.token_hex(32))
    token = {"RAY_AUTH_TOKEN_PATH": str(tmp_path / "token")}
    on_the_node = token | {"PYTHONPATH": str(other), "GRB_LICENSE_FILE": str(other / "gurobi.lic")}

    address = tmp_path / "address"
    with Command("recycle.node", "--head", address, "--cores", 1, env=on_the_node, cwd=other) as head:
        head.until(address.exists)
        small = f"address='{address.read_text()}'", "replications=1", "report=false", "mlflow=false"
        for arguments, status, expected in [
            (["policy=volume"], 2, "has another version of recycle.policies.rules"),
            (["policy=sts", "solver=highs"], 2, "has highspy 0.1, where the sweep has"),
            (["policy=sts", "solver=gurobi"], 1, "solver=gurobi has no licence"),
        ]:
            with Command("recycle.sweep", *small, *arguments, env=token, cwd=tmp_path) as sweep:
                assert sweep.finish() == status, sweep.output
                assert expected in sweep.output
                assert f"node {socket.gethostname()} (" in sweep.output
                assert "Traceback" not in sweep.output
        head.process.terminate()
        head.finish()
    assert batches(tmp_path / "outputs") == []
