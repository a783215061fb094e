"""Requests to the core, their progress and their executors."""
