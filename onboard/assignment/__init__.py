"""Who goes to which target. Cost arrays have a row for each target and a column for each agent."""
