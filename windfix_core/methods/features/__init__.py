"""What the correctors learn from: stitched sequences, features and labels."""
