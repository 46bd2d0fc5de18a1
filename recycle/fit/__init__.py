"""Fits a network folder from a history of records: ``python -m recycle.fit``.

files -> history (records by site) -> arrivals (what came in when) -> supply (its law) -> balance -> folder
"""
