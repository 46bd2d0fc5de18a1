"""Runs a study: works out which replications it needs, and has those computed that the store lacks."""
