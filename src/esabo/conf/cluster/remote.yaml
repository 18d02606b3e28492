kind: remote
