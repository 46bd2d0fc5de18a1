"""Writes charts and tables as an HTML page, and as PDF, PNG, CSV and LaTeX files."""
