"""Finds, classifies, averages and measures heartbeats. Not a medical device."""
