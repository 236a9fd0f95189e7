"""The site file: its tables as pydantic models, and how it is loaded."""
