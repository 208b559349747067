"""The example data sets and the ledger of worked values."""
