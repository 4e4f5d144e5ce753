"""Layouts, blocks and seasons: everything that knows how data lie on the clock."""
