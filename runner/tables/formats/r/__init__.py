"""R's objects: from bytes (``serialized``) to tables (``frames``), ``studies`` and ``files``."""
