"""How many made-up exports the fit gets right, and how many it refuses. See docs/fit-method.md."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.fit.exports import fit_export, make_export, worst_error

NEAR = 0.2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1000, 1400), metavar=("FIRST", "END"))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(*parser.parse_args().seeds):
            export = make_export(seed)
            errors, found = fit_export(export, Path(folder))
            error = worst_error(export, found) if found else np.nan
            rows.append((export.defect or "clean", bool(errors), found is None, error > NEAR, error))
    table = pd.DataFrame(rows, columns=["defect", "refused", "after advice", "wrong", "worst error"])
    for groups in (table.defect, np.where(table.defect == "clean", "clean", "with a defect")):
        sums = table.groupby(groups).agg(
            {"defect": "size", "refused": "sum", "after advice": "sum", "wrong": "sum", "worst error": "max"}
        )
        print(sums.rename(columns={"defect": "exports"}).round(2), end="\n\n")


if __name__ == "__main__":
    main()
