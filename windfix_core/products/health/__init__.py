"""Checks of how a project is doing now. The UI, `windfix status` and the webhook all go by these."""
