"""An agent and its bill: what it has used so far, and what one more kWh would cost it."""
