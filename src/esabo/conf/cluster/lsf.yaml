kind: lsf
timeout: 3600  # jobs may wait in the queue
