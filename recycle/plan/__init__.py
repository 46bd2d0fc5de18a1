"""Plans this period's routes from today's stocks: ``python -m recycle.plan``."""
