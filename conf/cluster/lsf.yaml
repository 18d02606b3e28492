kind: lsf
