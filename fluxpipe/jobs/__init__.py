"""Whole jobs: read, walk the steps, and publish. They know of no orchestrator and no terminal."""
