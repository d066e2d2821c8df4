"""Cells out of CSV and its relatives: what recordings, graphs and coordinates share."""
