"""Reports of the orbital studies, and the check of orbit emulation against theory."""
