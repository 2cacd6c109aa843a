"""What a piece of text means: as a word, a date, a time or a value. Tables and grids share these."""
