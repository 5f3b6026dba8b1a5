"""The day-ahead stage: plans, contracts by ADMM, and the split of their gain."""
