"""The feeder's operator: a party that knows the network, and of each agent only what it would draw."""
