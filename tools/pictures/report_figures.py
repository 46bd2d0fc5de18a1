"""Remakes the pictures that the README and the docs take from the report.

    ./run python -m recycle.sweep +experiment=paper
    ./run python tools/pictures/report_figures.py outputs/paper

It copies each figure of these sweeps that a page shows, in few colours to keep it small.
"""

import argparse
import re
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
FIGURES = ROOT / "docs" / "figures"
COLOURS = 32


def shown_pictures() -> set[str]:
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    return {
        name for page in pages for name in re.findall(r"figures/([\w-]+\.png)\)", page.read_text("utf-8"))
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+", help="sweeps' folders, such as outputs/paper")
    drawn = {path.name: path for each in parser.parse_args().folders for path in each.glob("figures/*.png")}
    for name in sorted(shown_pictures()):
        if name in drawn:
            with Image.open(drawn[name]) as picture:
                small = picture.convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
            small.save(FIGURES / name, optimize=True)
        print(f"{name}: {'remade' if name in drawn else 'not from these sweeps, so left as it is'}")


if __name__ == "__main__":
    main()
