"""Where files, frames and graphs become labelled networks, and results become files."""
