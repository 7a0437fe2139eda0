"""Parameter search: the lattice law's gains in orbit, or a table law's over a campaign."""
