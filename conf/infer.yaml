defaults:
  - infer_defaults
  - evolution: standard
  - cluster: local
  - experiment: null
  - _self_
