"""``python -m recycle.fit``."""

from recycle._support.console import show
from recycle.errors import short_errors
from recycle.fit.fitting import fit_history
from recycle.fit.options import parse_options
from recycle.fit.page import write_fit_page
from recycle.fit.supply.check import check_supply, tell_check
from recycle.fit.writing import drafting, files_in_the_way, next_commands, write_network
from recycle.networks import read_network


def main(words: list[str] | None = None) -> None:
    """Run the command with these arguments, or with those of the command line. Bad input exits with 2."""
    with short_errors():
        options = parse_options(words)
        files_in_the_way(options)
        fit = fit_history(options)
        commands = next_commands(fit, options)
        with drafting(options) as draft:
            write_network(fit, options, draft)
            # Read back, so that what is checked and shown is what a sweep will see.
            network = read_network(draft)
            check = check_supply(network, fit.timeline, options.period)
            tell_check(check, fit.timeline, fit.findings)
            write_fit_page(draft / "fit.html", fit, network, check, options, commands)
        show(fit.findings.summary())
        show(f"\nWrote {options.output}. Open {options.output / 'fit.html'} for the map and the charts.")
        for purpose, command in commands.items():
            show(f"\n{purpose}:\n  {command}")


if __name__ == "__main__":
    main()
