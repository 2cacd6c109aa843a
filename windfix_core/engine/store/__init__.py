"""What a project keeps: Parquet by issue, models, and their records."""
