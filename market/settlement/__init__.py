"""The last stage: the ledger books each slot, and the bills are drawn up."""
