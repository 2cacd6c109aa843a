"""Running the steps on several machines, with Celery, Redis and PostgreSQL."""
