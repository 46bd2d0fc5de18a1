"""Remakes the picture of a sensor's readings, by running the fit of docs/own-network.md.

./run python tools/pictures/fit_readings.py
"""

import base64
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def main() -> None:
    tutorial = (ROOT / "docs" / "own-network.md").read_text("utf-8").replace("\\\n", "")
    (command,) = re.findall(r"^python (-m recycle.fit examples/sensors.csv .*) --output", tutorial, re.M)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, *shlex.split(command), "--output", folder], cwd=ROOT, check=True)
        page = Path(folder, "fit.html").read_text("utf-8")
    first = re.findall(r'<img src="data:image/svg\+xml;base64,([^"]*)"', page)[0]
    (ROOT / "docs" / "figures" / "readings.svg").write_bytes(base64.b64decode(first))


if __name__ == "__main__":
    main()
