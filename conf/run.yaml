# The defaults themselves are in core/settings/sections.py, and each file here holds only differences.
defaults:
  - run_defaults
  - data: n15
  - evolution: standard
  - cluster: local
  - experiment: demo
  - _self_
