"""`hoverfleet commission`: measure a vehicle by test firings, and correct its files."""
