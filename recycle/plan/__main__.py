"""``python -m recycle.plan``."""

import argparse
import re
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, get_args

from recycle._support.console import say, show
from recycle._support.quoting import path_override
from recycle._support.version import VERSION
from recycle.errors import InputError, short_errors
from recycle.networks.addresses import read_addresses
from recycle.networks.description import Description, read_description
from recycle.networks.scale import add_scale_options
from recycle.networks.tables.reading import add_reading_options, reading_from
from recycle.parameters import NonNegative, Range, checked
from recycle.plan.fills import ScaleSettings, StocksAs, saved_scale
from recycle.plan.output import FILES, PLANS, Output, check_output, new_folder
from recycle.plan.planning import MOST_PERIODS, Dispatch, make_plan, on_date, on_weekday, plan_warnings
from recycle.plan.stocks import Stocks, read_loads, read_stocks
from recycle.policies import Schedule
from recycle.sweep.config import SingleConfiguration, compose_single

Periods = Annotated[int, Range(1, MOST_PERIODS)]


def main(words: list[str] | None = None) -> None:
    """Run the command with these arguments, or with those of the command line. Bad input exits with 2."""
    arguments = _parser().parse_intermixed_args(words)
    with short_errors():
        checked("--inventory", arguments.inventory, NonNegative | None)
        checked("--periods-left", arguments.periods_left, Periods | None)
        checked("--period", arguments.period, Periods | None)
        start = _minutes(arguments.start)
        if arguments.output:
            inputs = ("stocks", arguments.stocks), ("loads", arguments.loads)
            check_output(arguments.output, arguments.overwrite, inputs)
        chosen = compose_single(_overrides(arguments.settings), arguments.config_dir)
        notes = chosen.instance.warnings()
        plan, stocks = _plan(chosen, arguments, notes)
        notes = list(dict.fromkeys(notes + plan_warnings(plan, chosen.unit)))

        addresses = read_addresses(chosen.folder, chosen.reading) if chosen.folder else {}
        day = _date(arguments.date) or date.today()
        output = Output(plan, _title(chosen, plan), chosen.unit, start, day, stocks, addresses)
        folder = arguments.output or new_folder()
        output.write(folder, notes)
        show(output.text())
        show(f"\nWrote {', '.join(str(folder / name) for name in FILES)}.")
        for note in notes:
            say(f"note: {note}")


def _title(chosen: SingleConfiguration, plan: Dispatch) -> str:
    title = f"This period's plan by policy {chosen.policy_name}"
    if hasattr(chosen.policy, "choices_for"):
        for key, choice in chosen.policy.choices_for(plan.instance).items():
            title += f", with {key} {choice}"
    return title


def _plan(
    chosen: SingleConfiguration, arguments: argparse.Namespace, notes: list[str]
) -> tuple[Dispatch, Stocks]:
    """Read the user's files, and let the policy decide."""
    if arguments.inventory is None and chosen.instance.demand > 0:
        raise InputError("--inventory is required, unless there is no plant: instance.demand=0")
    if arguments.period is None and isinstance(chosen.policy, Schedule):
        notes.append("this is period 1 of the schedule; count on with --period 2, 3 and so on")
    period = arguments.period or 1
    day = _date(arguments.date)
    instance = on_date(chosen.instance, day, period, notes, _minutes(arguments.start))
    instance = on_weekday(instance, day, arguments.period, notes)

    reading = reading_from(arguments)
    description = read_description(chosen.folder / "network.yaml") if chosen.folder else Description()
    stocks = read_stocks(
        arguments.stocks,
        instance.network,
        chosen.unit,
        reading,
        notes,
        label=arguments.stock_column,
        missing=arguments.missing or ("refuse" if instance.trucks is None else "estimate"),
        day=day,
        ignore_unknown=arguments.ignore_unknown,
        capacity=instance.capacity,
        name_labels=arguments.name_column,
        fitted_names=description.name_columns or (),
        settings=ScaleSettings(
            stocks_as=arguments.stocks_as,
            full=arguments.full,
            empty=arguments.empty,
            saved=saved_scale(description),
            folder=chosen.folder,
            words=description.level_words or {},
        ),
    )
    loads = None
    if arguments.loads:
        if not instance.learn_losses:
            raise InputError("--loads does not go with instance.learn_losses=false")
        loads = read_loads(
            arguments.loads,
            instance.network,
            replace(reading, sheet=arguments.loads_sheet),
            notes,
            name_labels=arguments.name_column,
            fitted_names=description.name_columns or (),
            ignore_unknown=arguments.ignore_unknown,
        )
        notes.append(f"the losses are learnt from {arguments.loads}; the network's own play no part")
    chosen = replace(chosen, instance=instance)
    inventory = arguments.inventory or 0.0
    plan = make_plan(chosen, stocks.amounts, inventory, arguments.periods_left, period=period, loads=loads)
    return plan, stocks


def _date(text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date must be a date such as 2025-03-31, not {text!r}") from None


def _overrides(words: list[str]) -> list[str]:
    """The words as config overrides, with the network's folder as ``instance.path``."""
    folders = [word for word in words if "=" not in word or Path(word).is_dir()]
    overrides = [word for word in words if word not in folders]
    if len(folders) + any(word.startswith("instance.path=") for word in overrides) > 1:
        raise InputError(
            f"give one network folder, and settings as key=value; {folders[-1]!r} is one too many"
        )
    if not folders and not any(
        re.match(r"\+*(instance|instance\.path|experiment)=", word) for word in overrides
    ):
        raise InputError("give the network's folder, or instance=NAME")
    return [*(path_override(Path(folder)) for folder in folders), *overrides]


def _minutes(text: str) -> int:
    match = re.fullmatch(r"([01]?\d|2[0-3])(?:[:.]([0-5]\d))?", text)
    if match is None:
        raise InputError(f"--start must be a time such as 07:30, not {text!r}")
    return 60 * int(match[1]) + int(match[2] or 0)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m recycle.plan",
        usage="%(prog)s NETWORK --stocks FILE [--inventory AMOUNT] [options] [key=value ...]",
        description="Plan this period's routes with any policy. See docs/plan.md.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--version", action="version", version=VERSION)
    add("settings", nargs="*", metavar="NETWORK, key=value", help="a folder, and a sweep's keys: policy=sts")
    add("--stocks", required=True, type=Path, metavar="FILE", help="CSV or XLSX with columns name and stock")
    add(
        "--inventory",
        type=float,
        metavar="AMOUNT",
        help="usable, before this period's demand, if there is any",
    )
    add("--loads", type=Path, metavar="FILE", help="past loads to learn from, with columns name and loss")
    add(
        "--date",
        metavar="YYYY-MM-DD",
        help="the period's first day, for trucks, a season and the sheets (default: today)",
    )
    add("--period", type=int, metavar="N", help="this period's number, for policy=schedule (default: 1)")
    add(
        "--periods-left",
        type=int,
        metavar="N",
        help="if the operation ends; counts this one (default: no end)",
    )
    add("--start", default="08:00", metavar="TIME", help="when the vehicles leave (default: 08:00)")
    add("--output", type=Path, metavar="FOLDER", help=f"default: a new numbered folder in {PLANS}")
    add("--overwrite", action="store_true", help="replace the plan that --output has")
    add("--config-dir", metavar="FOLDER", help="your own configs, such as a policy")
    add("--name-column", action="append", default=[], metavar="LABEL", help="repeat it to join several")
    add("--stock-column", metavar="LABEL", help="where the stocks' label is not recognised")
    add(
        "--stocks-as", choices=get_args(StocksAs), help="amounts or fill levels, where the file does not tell"
    )
    add("--loads-sheet", metavar="SHEET", help="the sheet of --loads, in a workbook with several")
    add(
        "--missing",
        choices=("refuse", "estimate", "zero", "mean"),
        help="for a site without a stock (default: estimate with instance.trucks, else refuse)",
    )
    add("--ignore-unknown", action="store_true", help="leave out rows for sites that the network lacks")
    add_scale_options(parser, "default: the one saved with the network")
    add_reading_options(parser, "an ambiguous stocks file")
    return parser


if __name__ == "__main__":
    main()
