"""``python -m recycle.studies``: lists, compares, packs and repeats saved studies, and prunes their store."""
