# @package _global_
# The strongest setup that needs no annotations and trains in minutes on 45,000 pairs.
defaults:
  - override /reordering: [wide_glue, neural_choice]

grammar:
  max_phrase: 15

lm:
  order: 6
  lengths: true

search:
  narrowing: 0.3
