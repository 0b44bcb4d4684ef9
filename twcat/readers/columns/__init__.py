"""The columns of a table: their kinds, and from those their roles."""
