"""Metrics, tables and reports from logs."""
