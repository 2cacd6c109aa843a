"""What the neural correctors share. Importing `networks` or `training` imports torch."""
