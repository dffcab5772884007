# @package _global_
# He, Meng and Yu: phrases and classified BTG glue, with no hierarchical rules.
defaults:
  - /reordering: btg
  - _self_

grammar:
  max_holes: 0

reordering:
  btg:
    scores: probability
    boundaries: false
