"""What people get from a project: exports, delivered files and the report."""
