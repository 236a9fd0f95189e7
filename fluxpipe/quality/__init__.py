"""Tests that reject values, and storage terms."""
