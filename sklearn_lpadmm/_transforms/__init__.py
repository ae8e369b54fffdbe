"""Chosen rows of fast transforms, and their transposes."""
