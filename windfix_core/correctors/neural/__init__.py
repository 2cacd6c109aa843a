"""The PyTorch parts of the neural correctors. Importing these modules imports torch."""
