"""The only place that builds clusters.

Each kind is a module with a context manager ``open_pool(settings, workspace, most_tasks)``.
``workspace`` is the output folder, and ``most_tasks`` how many tasks can ever run at once.
"""
