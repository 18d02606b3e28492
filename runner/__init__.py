"""Everything that touches the world. Each part imports only from those before it:

``tables``    from a user's file to a presence matrix
``clusters``  pools of workers
``config``    from Hydra's configs to validated settings
``jobs``      a plan's runs, cut into tasks and sent to a pool
``store``     the output folder and its Zarr store
``drawing``   the style of all figures, and the picture of a network
``result``    one inferred network, and its exports
``report``    figures and the page, from the store alone
``commands``  one module for each command

``cli`` and ``library`` are the two ways in.
"""
