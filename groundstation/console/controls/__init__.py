"""What every part of the window builds on: the session, colours, widgets and keys."""
