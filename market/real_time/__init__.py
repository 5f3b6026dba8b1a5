"""The real-time stage: deliver contracts, and clear the bids of each slot."""
