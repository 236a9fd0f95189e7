"""A file for each step. Each joins the science to the record, the settings and the messages."""
