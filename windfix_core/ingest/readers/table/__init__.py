"""The general reader of tables: from cells to a header, to each column's role, to tidy rows."""
