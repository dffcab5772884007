# @package _global_
# He, Meng and Yu: Hiero with straight and inverted glue, and no classifier.
defaults:
  - /reordering: swap_glue
  - _self_

reordering:
  swap_glue:
    straight: true
