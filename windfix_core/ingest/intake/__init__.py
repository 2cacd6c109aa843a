"""Taking users' files into the store: which are new, their rows, and what `init` finds in them."""
