"""``python -m recycle.studies``: works with the studies that sweeps have saved."""

import argparse
import math
from pathlib import Path

from recycle._support.console import say, show
from recycle._support.version import VERSION
from recycle.errors import short_errors
from recycle.studies.comparing import compare
from recycle.studies.output_dirs import list_studies, prune
from recycle.studies.packs import MOST_GIGABYTES, pack
from recycle.studies.repeating import repeat
from recycle.sweep.engine.interrupts import interruptible


def main() -> None:
    arguments = _parser().parse_args()
    with short_errors(), interruptible() as interruption:
        try:
            is_success = _run(arguments)
        except KeyboardInterrupt:
            say("\nStopped.")
            raise SystemExit(128 + interruption.signal) from None
    if not is_success:
        raise SystemExit(1)


def _run(given: argparse.Namespace) -> bool:
    match given.command:
        case "list":
            show(list_studies(given.output_dir))
        case "compare":
            show(compare(given.first, given.second, given.most_gb))
        case "pack":
            show(pack(given.folder, given.file, given.add))
        case "repeat":
            is_same, findings = repeat(given.study, given.into, given.workers, given.most_gb)
            show(findings)
            return is_same
        case "prune":
            show(prune(given.output_dir, delete=given.yes))
    return True


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m recycle.studies", description="Works with the studies that sweeps have saved."
    )
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, more: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=f"{summary.capitalize()}. {more}")

    listing = command("list", "show each study's state, size and version", "It runs no study's code.")
    comparing = command(
        "compare",
        "show what differs between two studies, and the paired differences in cost",
        "Each may be a folder or a pack. It runs no study's code.",
    )
    for name in ("first", "second"):
        comparing.add_argument(name, type=_path, metavar="FOLDER", help=f"the {name} study")

    packing = command(
        "pack", "put all that is needed to repeat a study into one file", "It lists what it has included."
    )
    packing.add_argument("folder", type=_path, metavar="FOLDER", help="the study, such as outputs/beta")
    packing.add_argument("file", type=_path, metavar="FILE.zip")
    packing.add_argument(
        "--add",
        type=_path,
        action="append",
        default=[],
        metavar="PATH",
        help="a further file or folder that the study needs; it may be given several times",
    )

    repeating = command(
        "repeat",
        "compute a study afresh and compare the numbers, which runs the code in it",
        "So repeat only a pack from someone you trust. It exits with 0 if the numbers are the same, and "
        "with 1 if not. The original is never written to.",
    )
    repeating.add_argument("study", type=_path, metavar="FOLDER_OR_ZIP", help="a study's folder, or a pack")
    repeating.add_argument(
        "--into", type=_path, metavar="FOLDER", help="a new folder in which to work and keep the results"
    )
    repeating.add_argument("--workers", type=int, metavar="N", help="as the sweep's key of that name")

    pruning = command(
        "prune", "show the stored replications that no study uses", "It is safe while sweeps run."
    )
    pruning.add_argument("--yes", action="store_true", help="delete them")

    for each in (listing, pruning):
        each.add_argument(
            "output_dir",
            nargs="?",
            type=_path,
            default="outputs",
            metavar="OUTPUT_DIR",
            help="default: outputs",
        )
    for each in (comparing, repeating):
        each.add_argument(
            "--most-gb",
            type=_gigabytes,
            default=MOST_GIGABYTES,
            metavar="GB",
            help=f"refuse a pack that unpacks to more than this (default: {MOST_GIGABYTES})",
        )
    return parser


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _gigabytes(text: str) -> float:
    try:
        if 0 < (number := float(text)) < math.inf:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number above 0, not {text}")


if __name__ == "__main__":
    main()
