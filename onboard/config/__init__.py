"""Scenario, facility and vehicle files: their keys, loading and validation."""
