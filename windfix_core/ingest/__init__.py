"""From users' files to the store: `readers` make tidy rows of one file, and `intake` stores what is new."""
