"""Readings in, snapshots out."""
