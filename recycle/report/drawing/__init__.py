"""Matplotlib's side of every figure: style, common plots, layout and rendering."""
