"""The science: quality control, features, correctors, fusion, updates and scores."""
