"""What the models share: encoding, ridge regression, kernels and the neural training loop."""


def import_libraries() -> None:
    """Load the heavy libraries now, which models otherwise do when they first need them."""
    import lightgbm  # noqa: F401
    import sklearn.svm  # noqa: F401
    import torch  # noqa: F401
