"""Monte Carlo campaigns: many seeds of one scenario, in virtual time."""
