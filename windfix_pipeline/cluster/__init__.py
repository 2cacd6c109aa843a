"""Work in other processes: on this machine's cores, or on several machines with Celery and Redis."""
