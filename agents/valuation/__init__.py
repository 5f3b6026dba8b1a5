"""What stored energy is worth: the scenarios that a store replays, the backward pass, and its bids."""
