"""What people get: checks, warnings, exports, delivered files, the board and the report."""
