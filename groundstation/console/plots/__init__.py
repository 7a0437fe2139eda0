"""The scrolling plots."""
