"""Metrics, health, the read API and the live page."""
