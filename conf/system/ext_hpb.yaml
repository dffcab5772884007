# @package _global_
# He, Meng and Yu: Hiero with classified BTG glue.
defaults:
  - /reordering: btg
  - _self_

reordering:
  btg:
    scores: probability
    boundaries: false
