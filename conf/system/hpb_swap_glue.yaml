# @package _global_
# Kazemi et al. (2015): Hiero with a glue rule that swaps its two halves.
defaults:
  - /reordering: swap_glue
  - _self_
