"""``python -m recycle.report``: rebuilds a sweep's report and MLflow runs without simulating."""

import argparse
from pathlib import Path

from recycle._support.version import VERSION
from recycle.analysis.manifest import FILE
from recycle.analysis.sweep_folder import SweepFolder, folder_lock
from recycle.errors import InputError, short_errors
from recycle.output_folders import check_links, check_output_folder
from recycle.report.build import EXPORT_FOLDERS, write_report
from recycle.tracking import Tracker


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recycle.report", description=__doc__.partition(": ")[2])
    parser.add_argument(
        "folders",
        nargs="*",
        type=Path,
        default=[Path("outputs")],
        metavar="FOLDER",
        help="a sweep's folder, such as outputs/beta, or an output_dir for all its sweeps (default: outputs)",
    )
    parser.add_argument("--no-mlflow", action="store_true", help="rebuild the report only")
    parser.add_argument("--version", action="version", version=VERSION)
    arguments = parser.parse_args()
    with short_errors():
        for folder in [sweep for given in arguments.folders for sweep in _sweeps(given)]:
            check_output_folder("FOLDER", folder, EXPORT_FOLDERS)
            with folder_lock(folder), Tracker.of_folder(folder) as tracker:
                results = SweepFolder(folder)
                if not arguments.no_mlflow:
                    tracker.mirror(results)
                print(f"Report: {write_report(results, force=True)}", flush=True)
                if not arguments.no_mlflow:
                    print(f"MLflow: {tracker.wait()}")


def _sweeps(folder: Path) -> list[Path]:
    check_links("FOLDER", folder)
    found = (
        [folder] if (folder / FILE).is_file() else sorted(path.parent for path in folder.glob(f"*/{FILE}"))
    )
    if not found:
        raise InputError(f"{folder} holds no finished sweep; give a folder such as outputs/beta")
    return found


if __name__ == "__main__":
    main()
