"""An agent's side of each negotiation: one function from its own state and inbox to its outbox."""
