"""R's objects: from bytes (``serialized``) to tables (``frames``) to whole ``studies``."""
