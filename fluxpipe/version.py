"""The release, and the version of the stored results."""

VERSION = "0.1.0"
FORMAT_VERSION = 1
