"""The header and the docked panels."""
