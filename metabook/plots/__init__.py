"""Plots. Each draws one result and computes no statistics of its own."""
